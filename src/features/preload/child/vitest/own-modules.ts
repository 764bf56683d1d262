// The modules that Vite has transformed, fetched and compiled. Only a file ever evaluates one.
import { readFileSync } from 'node:fs'
import vm from 'node:vm'
import type { Evaluator } from '../../../../child/vitest/internals.ts'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import type { FetchResult } from '../../messages.ts'

type Compiler = (wrapped: string, options: vm.RunningCodeOptions) => unknown

interface Compiled {
  code: string
  /** Of the code with the function that Vitest wraps it in. */
  wrappedLength: number
  run: unknown
}

const { runInThisContext } = vm

export class OwnModules {
  readonly fetched = new Map<string, FetchResult>()
  readonly #compiled = new Map<string, Compiled>()
  readonly #evaluator: Evaluator
  readonly #evaluate: Evaluator['runInlinedModule']

  constructor(evaluator: Evaluator) {
    this.#evaluator = evaluator
    this.#evaluate = evaluator.runInlinedModule.bind(evaluator)
    evaluator.runInlinedModule = (context, code, module) => {
      const evaluate = (): Promise<unknown> => this.#evaluate(context, code, module)
      const compiled = this.#compiled.get(module.id)
      // A second evaluation needs its own copy of each tagged template, and a spy on `vm` must be called.
      this.#compiled.delete(module.id)
      if (compiled?.code !== code || vm.runInThisContext !== runInThisContext) return evaluate()
      const reuse: Compiler = (wrapped, options) =>
        wrapped.length === compiled.wrappedLength ? compiled.run : runInThisContext(wrapped, options)
      return withCompiler(reuse, evaluate)
    }
  }

  /** Lets Vitest's evaluator wrap the module as it would for a file, and keeps the function without calling it. */
  async compile(result: FetchResult): Promise<void> {
    const { id, file, tmp } = result
    const code = tmp === undefined ? result.code : tryOrUndefined(() => readFileSync(tmp, 'utf8'))
    if (id === undefined || code === undefined) return
    const context = { __vite_ssr_exports__: {}, __vite_ssr_import_meta__: { url: import.meta.url } }
    const keep: Compiler = (wrapped, options) => {
      // The file will meet a syntax error by itself.
      const run: unknown = tryOrUndefined(() => runInThisContext(wrapped, options))
      if (run) this.#compiled.set(id, { code, wrappedLength: wrapped.length, run })
      return () => {}
    }
    await withCompiler(keep, () => this.#evaluate(context, code, { id, file, meta: result, importers: new Set() }))
    this.#evaluator.options.moduleExecutionInfo?.delete(id)
  }
}

/** The evaluator compiles before its first `await`, so none of the user's code meets the substitute. */
function withCompiler<Result>(compile: Compiler, action: () => Result): Result {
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
