import { dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Environment } from '../../../child/feature.ts'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { compileEagerly } from '../../../child/node/eager-compilation.ts'
import { hasRequests } from '../../../child/node/event-loop.ts'
import { changeCount, children, isRunning } from '../../../child/node/outside.ts'
import type { CheckLinksJob, LinkJob, Need } from '../messages.ts'
import { CommonJs } from './node/commonjs.ts'
import { EsModules } from './node/es-modules.ts'
import { loadedFiles, watchLoaders } from './node/loaders.ts'
import { Stamps } from './stamps.ts'
import { OwnModules } from './vitest/own-modules.ts'

/** Needs are sent while a file still loads, so that a template can follow close behind it. */
const NEEDS_PER_MESSAGE = 64

/** What a process and its templates have linked ahead, and what it tells the main process of the rest. */
export class Links {
  readonly #environment: Environment
  readonly #stamps: Stamps
  readonly #areLoadersPlain = watchLoaders()
  readonly #ownModules: OwnModules | undefined
  readonly #esModules: EsModules
  readonly #commonJs: CommonJs
  #needs: Need[] = []
  #isLoading = false
  /** The count of this process's changes to the disk when the stamps were last found current. */
  #checkedAt: number | undefined

  constructor(environment: Environment) {
    const {
      state,
      start,
      moduleRunner: { evaluator },
    } = environment
    this.#environment = environment
    this.#stamps = new Stamps(state.config.root)
    // The environment is kept from run to run.
    if (start.isWatching) for (const path of loadedFiles()) this.#stamps.addFile(path)
    // Where Node itself loads the modules, Vitest has no evaluator.
    this.#ownModules = evaluator?.options && new OwnModules(evaluator)
    this.#esModules = new EsModules({
      mayUse: () => this.#areLoadersPlain() && this.#checkAgainIfDue(),
      onMiss: (url) => this.#need(`import ${url}`),
      onLinked: (path) => this.#stamps.addFile(path),
    })
    this.#commonJs = new CommonJs({
      mayUse: () => this.#areLoadersPlain() && this.#checkedAt === changeCount(),
      onMiss: (key) => this.#need(`require ${key}`),
    })
  }

  async link({ fetched, imports, requires, builtins }: LinkJob): Promise<void> {
    compileEagerly(true)
    this.#checkedAt = undefined
    const { enabled, provider } = this.#environment.state.config.coverage
    for (const [url, result] of fetched) {
      this.#ownModules?.fetched.set(url, result)
      // V8's coverage would list every module that was compiled, also one that the file then mocks.
      if (!enabled || provider === 'istanbul') await this.#ownModules?.compile(result)
    }
    if (!this.#areLoadersPlain()) return
    for (const url of imports) await this.#esModules.link(url, builtins)
    for (const key of requires) {
      const found = this.#commonJs.prepare(key)
      if (!found) continue
      this.#stamps.addFolder(dirname(found.path))
      for (const folder of key.split('\0').slice(1)) this.#stamps.addLookup(folder)
      if (found.isEsModule) await this.#esModules.link(pathToFileURL(found.path).href, builtins)
    }
  }

  /** Call before the file loads. Returns whether it may load here. */
  check({ outdated }: CheckLinksJob): boolean {
    for (const url of outdated) this.#ownModules?.fetched.delete(url)
    this.#isLoading = true
    this.#checkedAt = changeCount()
    return this.#stamps.areCurrent
  }

  /** Answers a call of Vitest's RPC that needs no round trip. Once the file has loaded, Vite is asked again. */
  answer(method: string, [url, , , options]: unknown[]): { value: unknown } | undefined {
    if (!this.#isLoading) return undefined
    // Vitest 5 would send every module that any file has loaded.
    if (method === 'fetchWarmModules') return { value: null }
    if (method !== 'fetch' || (options as { cached?: boolean } | undefined)?.cached) return undefined
    const result = this.#ownModules?.fetched.get(url as string)
    // The module runner writes to it.
    return result && { value: { ...result } }
  }

  onLoaded(): void {
    this.#isLoading = false
    if (this.#checkedAt !== undefined) this.#sendNeeds()
  }

  /** What tests load on first use counts too. */
  onEnd(): void {
    if (this.#needs.length > 0) this.#sendNeeds()
  }

  #sendNeeds(): void {
    const needs = this.#needs
    this.#needs = []
    this.#environment.host.send({ type: 'preload:needs', needs })
  }

  #need(need: Need): void {
    if (this.#checkedAt === undefined) return
    this.#needs[this.#needs.length] = need
    if (this.#needs.length >= NEEDS_PER_MESSAGE) this.#sendNeeds()
  }

  /** The process may itself have changed a package. While such a change may be under way, no check can tell. */
  #checkAgainIfDue(): boolean {
    if (this.#checkedAt === changeCount()) return true
    if (hasRequests() || [...children.keys()].some(isRunning)) return false
    if (!withRealBuiltins(() => this.#stamps.areCurrent)) return false
    this.#checkedAt = changeCount()
    return true
  }
}
