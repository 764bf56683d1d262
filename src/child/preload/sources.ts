// The project's own modules, which a template holds fetched and compiled. They are only ever evaluated by a file.
import { statSync } from 'node:fs'
import vm from 'node:vm'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { ExpectedModules, FetchedModule, FetchResult } from '../../shared/wire/preload.ts'
import type { Evaluator } from './evaluator.ts'

const { runInThisContext } = vm

interface Compiled {
  code: string
  /** Of the code with the function that Vitest wraps it in. */
  wrappedLength: number
  run: unknown
}

export class Sources {
  readonly #held = new Map<string, FetchedModule>()
  readonly #compiled = new Map<string, Compiled>()
  readonly #expected = new Map<string, FetchedModule>()

  hold(modules: FetchedModule[]): void {
    for (const module of modules) this.#held.set(module.key, module)
  }

  /** Lets Vitest's evaluator wrap each module as it would for a file, and keeps the function without calling it. */
  async compile(modules: FetchedModule[], evaluator: Evaluator): Promise<void> {
    for (const { result } of modules) {
      const { id, code, file } = result
      if (id === undefined || code === undefined) continue
      const context = { __vite_ssr_exports__: {}, __vite_ssr_import_meta__: { url: import.meta.url } }
      const keep = (wrapped: string, options: vm.RunningCodeOptions): unknown => {
        // The file will meet a syntax error by itself.
        const run: unknown = tryOrUndefined(() => runInThisContext(wrapped, options))
        if (run) this.#compiled.set(id, { code, wrappedLength: wrapped.length, run })
        return () => {}
      }
      await withCompiler(keep, () =>
        evaluator.runInlinedModule(context, code, { id, file, meta: result, importers: new Set() }),
      )
      evaluator.options.moduleExecutionInfo?.delete(id)
    }
  }

  expect({ held, others }: ExpectedModules): void {
    for (const key of held) this.#expected.set(key, this.#held.get(key) as FetchedModule)
    for (const module of others) this.#expected.set(module.key, module)
  }

  /** The answer to a fetch, where it is known. It is `stale` where the file has been written since. */
  fetch(key: string): FetchResult | 'stale' | undefined {
    const module = this.#expected.get(key)
    if (!module) return undefined
    const { result, modifiedMs } = module
    const isStale = modifiedMs !== undefined && modifiedAt(result.file as string) !== modifiedMs
    // The module runner writes to it.
    return isStale ? 'stale' : { ...result }
  }

  useCompiled(evaluator: Evaluator): void {
    if (this.#compiled.size === 0) return
    const { runInlinedModule } = evaluator
    evaluator.runInlinedModule = (context, code, module) => {
      const run = (): Promise<unknown> => runInlinedModule.call(evaluator, context, code, module)
      const compiled = this.#compiled.get(module.id)
      // A second evaluation needs its own copy of each tagged template, and a spy on `vm` must be called.
      this.#compiled.delete(module.id)
      if (compiled?.code !== code || vm.runInThisContext !== runInThisContext) return run()
      return withCompiler(
        (wrapped, options) =>
          wrapped.length === compiled.wrappedLength ? compiled.run : runInThisContext(wrapped, options),
        run,
      )
    }
  }
}

/** The evaluator compiles before its first `await`, so none of the user's code meets the substitute. */
function withCompiler<Result>(
  compile: (wrapped: string, options: vm.RunningCodeOptions) => unknown,
  action: () => Result,
): Result {
  vm.runInThisContext = (wrapped, options) => {
    vm.runInThisContext = runInThisContext
    return compile(wrapped, options as vm.RunningCodeOptions)
  }
  const substitute = vm.runInThisContext
  try {
    return action()
  } finally {
    if (vm.runInThisContext === substitute) vm.runInThisContext = runInThisContext
  }
}

function modifiedAt(path: string): number | undefined {
  return tryOrUndefined(() => statSync(path).mtimeMs)
}
