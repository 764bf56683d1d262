import { fileURLToPath } from 'node:url'
import {
  type ExpectedModules,
  fetchKey,
  type Mismatch,
  type PackageReport,
  type PreloadJob,
} from '../../shared/wire/preload.ts'
import { effects } from '../activity/outside.ts'
import { withRealBuiltins } from '../builtins.ts'
import { compileEagerly } from '../eager-compilation.ts'
import { killOwnProcess } from '../own-process.ts'
import type { Host } from '../vitest/host.ts'
import { Claims } from './claims.ts'
import { Durations } from './durations.ts'
import type { Evaluator } from './evaluator.ts'
import { closeInspector } from './hidden-state.ts'
import { Packages } from './packages.ts'
import { Sources } from './sources.ts'

/** What a process has loaded ahead of its file, and the checks that keep the file from telling. */
export class Preload {
  readonly #evaluator: Evaluator
  readonly #giveUp: (mismatches: Mismatch[]) => never
  readonly #packages = new Packages()
  readonly #sources = new Sources()
  #claims: Claims | undefined
  #importing: string | undefined

  constructor(evaluator: Evaluator, host: Pick<Host, 'send'>) {
    this.#evaluator = evaluator
    this.#giveUp = (mismatches) => {
      withRealBuiltins(() =>
        host.send({ type: 'ready', answer: { mismatches, hadEffects: effects.size > 0 }, isInert: false }),
      )
      // No more of the user's code may run, not even a `catch`.
      for (;;) killOwnProcess()
    }
  }

  /** V8's coverage would list every module that was compiled, also one that the file then mocks. */
  async extend({ packages, modules }: PreloadJob, hasV8Coverage: boolean): Promise<PackageReport[]> {
    compileEagerly(true)
    const reports = await this.#packages.evaluate(packages)
    this.#sources.hold(modules)
    if (!hasV8Coverage && !reports.some(({ refusal }) => refusal?.hasRun))
      await this.#sources.compile(modules, this.#evaluator)
    compileEagerly(false)
    return reports
  }

  /** Call as the file starts to load. */
  begin(expected: ExpectedModules): void {
    const evaluator = this.#evaluator
    this.#sources.expect(expected)
    this.#sources.useCompiled(evaluator)
    const durations = new Durations(evaluator)
    const onClaim = ({ ms }: { ms: number }): void => durations.add(ms, this.#importing)
    const claims = new Claims(this.#packages, onClaim, this.#giveUp)
    this.#claims = claims
    if (this.#packages.all.length === 0) return
    const { runExternalModule, runInlinedModule } = evaluator
    evaluator.runInlinedModule = (...args) =>
      runInlinedModule.apply(evaluator, args).finally(() => claims.afterOwnModule())
    evaluator.runExternalModule = async (id) => {
      this.#importing = id.startsWith('file:') ? fileURLToPath(id) : id
      const afterImport = await claims.beforeImport(id)
      const exports = await runExternalModule.call(evaluator, id)
      this.#importing = undefined
      afterImport()
      return exports
    }
  }

  /** Answers a call of Vitest's RPC that needs no round trip. */
  answer(method: string, [url, importer, , options]: unknown[]): { value: unknown } | undefined {
    if (!this.#claims) return undefined
    if (method === 'fetchWarmModules') return { value: null }
    if (method !== 'fetch' || (options as { cached?: boolean } | undefined)?.cached) return undefined
    const key = fetchKey(url as string, importer as string | undefined)
    const value = this.#sources.fetch(key)
    if (value === 'stale') this.#giveUp([{ kind: 'module', key }])
    return value && { value }
  }

  /** Call once the file has loaded, before anything of it is reported. From then on a load cannot be given up. */
  finish(): void {
    if (!this.#claims) return
    this.#claims.finish()
    this.#claims = undefined
    Reflect.deleteProperty(this.#evaluator, 'runExternalModule')
    closeInspector()
  }
}
