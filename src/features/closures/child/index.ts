// All of `runInProcess` that every process has. The rest loads when a file imports it.

import { createRequire } from 'node:module'
import process from 'node:process'
import type { ChildFeature, CollectedFile, Environment } from '../../../child/feature.ts'
import type { Vitest } from '../../../child/vitest/modules.ts'
import type { Sanitizer } from '../../../child/vitest/sanitizer.ts'
import type { Registry } from '../../../shared/sanitize/registered.ts'
import type { Task } from '../../../shared/vitest/tasks.ts'
import type { CallAnswer, CallJob } from '../messages.ts'
import { poolSettings } from './pool-settings.ts'
import { listMocksMade } from './vitest/mocks-made.ts'
import { type ModuleScope, markModuleScopes } from './vitest/module-scopes.ts'

export type LoadedModule = NonNullable<ReturnType<Environment['state']['evaluatedModules']['idToModuleMap']['get']>>

/** What closures need to know of the process that they leave or enter. */
export interface CallingFile {
  modules: ReadonlyMap<string, LoadedModule>
  scopes: ReadonlyMap<string, ModuleScope>
  registry: Registry | undefined
  sanitizer: Sanitizer
  coverageProvider: string | undefined
  /** What Vitest has put in the place of `process.exit`. */
  guardedExit: unknown
  exit: typeof process.exit
  vitest: Vitest
  /** The mocks that have been made, in order. */
  mocksMade: WeakRef<object>[]
  taskWith(id: string): Task | undefined
  isTestFile(id: string): boolean
  /** How much code Vitest put before the module's. */
  wrapperLength(file: string): number
  importModule(id: string): Promise<unknown>
  /** Takes away what Vitest, and the pool, have put between the user's code and the end of the process. */
  removeGuards(): void
  /** Puts Node's `process.exit` in the place of Vitest's. A stub of the user's stays. */
  restoreExit(): void
}

export interface CallEnds {
  /** Called on the last line of the test file. */
  onTestFileEvaluated(scope: ModuleScope): void
  onLoaded(file: CollectedFile): void
  run(closure: unknown, options: unknown): Promise<unknown>
  receive(answer: CallAnswer): void
  serve(job: CallJob): Promise<void>
}

export type OpenCalls = (file: CallingFile, environment: Environment) => CallEnds

// Saved before Vitest guards it.
const { exit } = process

export const closures: ChildFeature = (environment) => {
  let file: CallingFile
  let calls: CallEnds | undefined
  let loaded: CollectedFile | undefined
  let made: ReturnType<typeof listMocksMade> | undefined
  const opened = (): CallEnds => {
    if (calls) return calls
    calls = (createRequire(import.meta.url)('./calls.js').openCalls as OpenCalls)(file, environment)
    if (loaded) calls.onLoaded(loaded)
    else environment.host.sendWithNext({ type: 'closures:used' })
    return calls
  }
  return {
    // The process ends in the call.
    jobs: { call: (job) => opened().serve(job) },
    onLoad() {
      made = listMocksMade(environment)
      const onEvaluated = (scope: ModuleScope): unknown =>
        file.isTestFile(scope.id) && calls?.onTestFileEvaluated(scope)
      file = describeFile(environment, onEvaluated, {
        mocksMade: made.mocks,
        taskWith: (id) => loaded?.unit.tasks.get(id),
      })
      poolSettings.sanitizer = environment.sanitizer
      Object.defineProperty(globalThis, Symbol.for('vitest-isolate:process'), { value: () => opened().run })
    },
    onLoaded(loadedFile) {
      loaded = loadedFile
      if (!calls) made?.stop()
      calls?.onLoaded(loaded)
    },
    onOrder: (order) => order.type === 'closures:ended' && calls?.receive(order),
  }
}

/** Must come before the user's code, so that it can tell the user's listeners from the others. */
function describeFile(
  { state, moduleRunner, sanitizer, vitest }: Environment,
  onEvaluated: (scope: ModuleScope) => void,
  known: Pick<CallingFile, 'mocksMade' | 'taskWith'>,
): CallingFile {
  const events: NodeJS.EventEmitter = process
  const guards = ['uncaughtException', 'unhandledRejection'].map((event) => ({
    event,
    listeners: events.listeners(event),
  }))
  // To read `state.filepath` as a setup file loads would count as its asking for the test file.
  const isTestFile = (id: string): boolean => id === state.ctx.files[0]?.filepath
  const guardedExit = process.exit
  let currentExit = guardedExit
  // A module may keep `process.exit` as it loads, long before the process is known to be a called one.
  const switchedExit: typeof exit = (...args) => currentExit.apply(process, args)
  const switchExit = (): void => {
    if (process.exit === guardedExit) process.exit = switchedExit
  }
  const { coverage } = state.config
  return {
    ...known,
    vitest,
    exit,
    modules: state.evaluatedModules.idToModuleMap,
    scopes: markModuleScopes(moduleRunner, isTestFile, switchExit, onEvaluated),
    get registry() {
      return sanitizer.registry
    },
    sanitizer,
    coverageProvider: coverage.enabled ? coverage.provider : undefined,
    guardedExit,
    isTestFile,
    wrapperLength: (path) => state.moduleExecutionInfo.get(path)?.startOffset ?? 0,
    importModule: (id) => moduleRunner.import(id),
    restoreExit: () => {
      if (process.exit === guardedExit || process.exit === switchedExit) process.exit = exit
    },
    removeGuards: () => {
      currentExit = exit
      for (const { event, listeners } of guards)
        for (const listener of listeners) events.off(event, listener as () => void)
    },
  }
}
