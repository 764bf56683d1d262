// All of `runInProcess` that every process has. The rest loads when a file imports it.

import { createRequire } from 'node:module'
import process from 'node:process'
import type { Environment, Feature } from '../../../child/feature.ts'
import type { Host } from '../../../child/vitest/host.ts'
import type { EvaluatedModule } from '../../../child/vitest/internals.ts'
import type { Sanitizer } from '../../../child/vitest/sanitizer.ts'
import type { Registry } from '../../../shared/sanitize/registered.ts'
import type { CallAnswer, CallJob } from '../messages.ts'
import { type ModuleScope, markModuleScopes } from './vitest/module-scopes.ts'

/** What closures need to know of the process that they leave or enter. */
export interface CallingFile {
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

export type OpenCalls = (file: CallingFile, host: Host) => Calls

// Saved before Vitest guards it.
const { exit } = process

export const closures: Feature = (environment) => {
  let file: CallingFile
  let calls: Calls | undefined
  let isLoaded = false
  const opened = (): Calls => {
    if (calls) return calls
    calls = (createRequire(import.meta.url)('./calls.js').openCalls as OpenCalls)(file, environment.host)
    if (isLoaded) calls.onLoaded()
    else environment.host.sendWithNext({ type: 'closures:used' })
    return calls
  }
  return {
    // The process ends in the call.
    jobs: { call: (job) => opened().serve(job) },
    onLoad() {
      file = describeFile(environment)
      Object.defineProperty(globalThis, Symbol.for('vitest-isolate:process'), { value: () => opened().run })
    },
    onLoaded() {
      isLoaded = true
      calls?.onLoaded()
    },
    onOrder: (order) => order.type === 'closures:ended' && calls?.receive(order),
  }
}

/** Must come before the user's code, so that it can tell the user's listeners from the others. */
function describeFile({ state, moduleRunner, sanitizer }: Environment): CallingFile {
  const events: NodeJS.EventEmitter = process
  const guards = ['uncaughtException', 'unhandledRejection'].map((event) => ({
    event,
    listeners: events.listeners(event),
  }))
  // To read `state.filepath` as a setup file loads would count as its asking for the test file.
  const isTestFile = (id: string): boolean => id === state.ctx.files[0]?.filepath
  let currentExit = process.exit
  // A module may keep `process.exit` as it loads, long before the process is known to be a called one.
  const switchExit = (): void => {
    currentExit = process.exit
    process.exit = (...args) => currentExit.apply(process, args)
  }
  const { coverage } = state.config
  return {
    modules: state.evaluatedModules.idToModuleMap,
    scopes: markModuleScopes(moduleRunner, isTestFile, switchExit),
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
}
