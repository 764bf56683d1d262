// All of `runInProcess` that every process has. The rest loads when a file imports it.
import { createRequire } from 'node:module'
import process from 'node:process'
import type { Registry } from '../shared/sanitize/registered.ts'
import type { CallAnswer, CallJob } from '../shared/wire/calls.ts'
import type { Host } from './vitest/host.ts'
import type { EvaluatedModule, ModuleRunner, WorkerState } from './vitest/internals.ts'
import { exposeModuleScopes, type ModuleScope } from './vitest/module-scopes.ts'
import type { Sanitizer } from './vitest/sanitizer.ts'

/** What closures need to know of the process that they leave or enter. */
export interface LoadedFile {
  modules: ReadonlyMap<string, EvaluatedModule>
  scopes: ReadonlyMap<string, ModuleScope>
  registry: Registry | undefined
  sanitizer: Sanitizer
  coverageProvider: string | undefined
  /** What Vitest has put in the place of `process.exit`. */
  guardedExit: unknown
  isTestFile(id: string): boolean
  /** How much code Vitest put before the module's. */
  wrapperLength(file: string): number
  importModule(id: string): Promise<unknown>
  /** Takes away what Vitest, and the pool, have put between the user's code and the end of the process. */
  removeGuards(): void
}

export interface Calls {
  onLoaded(): void
  run(closure: unknown, options: unknown): Promise<unknown>
  receive(answer: CallAnswer): void
  serve(job: CallJob): Promise<void>
}

export type OpenCalls = (file: LoadedFile, host: Host) => Calls

// Saved before Vitest guards it.
const { exit } = process

export class CallHost {
  readonly #open: () => Calls
  #calls: Calls | undefined
  #isLoaded = false

  /** Must come before the user's code, so that it can tell the user's listeners from the others. */
  constructor(state: WorkerState, moduleRunner: ModuleRunner, sanitizer: Sanitizer, host: Host) {
    const events: NodeJS.EventEmitter = process
    const guards = ['uncaughtException', 'unhandledRejection'].map((event) => ({
      event,
      listeners: events.listeners(event),
    }))
    const isTestFile = (id: string): boolean => id === state.filepath
    let currentExit = process.exit
    // A module may keep `process.exit` as it loads, long before the process is known to be a called one.
    const switchExit = (): void => {
      currentExit = process.exit
      process.exit = (...args) => currentExit.apply(process, args)
    }
    const { coverage } = state.config
    const file: LoadedFile = {
      modules: state.evaluatedModules.idToModuleMap,
      scopes: exposeModuleScopes(moduleRunner, isTestFile, switchExit),
      get registry() {
        return sanitizer.registry
      },
      sanitizer,
      coverageProvider: coverage.enabled ? coverage.provider : undefined,
      guardedExit: process.exit,
      isTestFile,
      wrapperLength: (path) => state.moduleExecutionInfo.get(path)?.startOffset ?? 0,
      importModule: (id) => moduleRunner.import(id),
      removeGuards: () => {
        currentExit = process.exit = exit
        for (const { event, listeners } of guards)
          for (const listener of listeners) events.off(event, listener as () => void)
      },
    }
    this.#open = () => (createRequire(import.meta.url)('./closures/calls.js').openCalls as OpenCalls)(file, host)
    const value = (): Calls['run'] => this.#opened.run
    Object.defineProperty(globalThis, Symbol.for('vitest-isolate:process'), { value })
  }

  /** Whether the file has imported `runInProcess`. */
  get isUsed(): boolean {
    return this.#calls !== undefined
  }

  onLoaded(): void {
    this.#isLoaded = true
    this.#calls?.onLoaded()
  }

  receive(answer: CallAnswer): void {
    this.#calls?.receive(answer)
  }

  serve(job: CallJob): void {
    void this.#opened.serve(job)
  }

  get #opened(): Calls {
    if (this.#calls) return this.#calls
    this.#calls = this.#open()
    if (this.#isLoaded) this.#calls.onLoaded()
    return this.#calls
  }
}
