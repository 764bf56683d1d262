// The shapes of Vitest's worker that are not public. The end-to-end tests fail when a release changes one.

import type { File, Suite, Task, Test } from '../../shared/vitest/tasks.ts'
import type { WRITE_FILE } from '../../shared/wire/messages.ts'

export type Callable = (...args: unknown[]) => unknown

export interface Config {
  root: string
  setupFiles: string[]
  runner?: string | undefined
  /** Vitest 4 only. */
  mode?: string
  bail?: number
  sequence: { seed?: number }
  maxConcurrency: number
  coverage: { enabled?: boolean; provider?: string }
  printConsoleTrace?: boolean
  detectAsyncLeaks?: boolean
  passWithNoTests?: boolean
  snapshotEnvironment?: string | undefined
  snapshotOptions: unknown
  /** Vitest 4, and Vitest 5. */
  diffOptions?: object
  _diffOptions?: object
}

export interface EvaluatedModule {
  id: string
  exports?: unknown
  meta?: { code?: string }
  importers?: Set<string>
  /** What importers get of an automocked module. */
  mockedExports?: unknown
  promise?: unknown
  evaluated?: boolean
}

export interface ModuleNode {
  file: string
  exports: object
  /** The ids of what it has imported so far. */
  imports: Set<string>
}

export interface ModuleMock {
  raw: string
  url: string
  id: string
}

export interface KnowsTestFile {
  getCurrentTestFilepath(): string | undefined
}

export interface Mocker {
  constructor: { pendingIds: { action: 'mock' | 'unmock'; id: string }[] }
  /** By the path of the test file. */
  registries: Map<string | undefined, unknown>
  options: KnowsTestFile
  /** Registers the mocks of `pendingIds`, ahead of each import. */
  resolveMocks(): Promise<void>
  reset(): void
  getMockerRegistry(): Record<'registryByUrl' | 'registryById', Map<string, ModuleMock>>
}

export interface Evaluator {
  runInlinedModule(context: object, code: string, module: InlinedModule): Promise<unknown>
  options: KnowsTestFile & { moduleExecutionInfo?: Map<string, unknown> }
  /** The modules that are being evaluated, outermost first. */
  debug?: { executionStack: { filename: string }[] }
}

interface InlinedModule {
  id: string
  file: string | null | undefined
  meta: unknown
  importers: Set<string>
}

export interface ModuleRunner {
  mocker?: Mocker
  /** These three are missing where Node itself loads the modules. */
  evaluatedModules?: { idToModuleMap: Map<string, ModuleNode> }
  directRequest?(url: string, module: ModuleNode, ...rest: unknown[]): Promise<object>
  evaluator?: Evaluator
  import(id: string, ...rest: unknown[]): Promise<{ default?: unknown }>
}

export interface WorkerState {
  config: Config
  current?: Task | undefined
  filepath?: string
  /** `concurrencyId` is Vitest 5's. */
  ctx: { files: { filepath: string }[]; providedContext: unknown; workerId: number; concurrencyId?: number }
  providedContext: unknown
  durations: { environment: number; prepare: number }
  /** A proxy, which sends a call of any name. */
  rpc: { [WRITE_FILE](path: string, text: string): Promise<void> }
  moduleExecutionInfo: Map<string, { startOffset: number; selfTime: number }>
  evaluatedModules: {
    idToModuleMap: Map<string, EvaluatedModule>
    getModuleSourceMapById(id: string): { map: unknown } | null
  }
}

export interface Traces {
  $(name: string, ...rest: unknown[]): unknown
}

export type RunnerEvent = [id: string, event: string, data: unknown]

export interface Runner {
  config: Config
  importFile(filepath: string, source: 'collect' | 'setup'): unknown
  trace?(name: string, attributes: unknown, action?: () => unknown): unknown
  onCleanupWorkerContext?(listener: () => unknown): void
  cancel?(reason: string): void
  extendTaskContext?(context: object): unknown
  onBeforeCollect?: ((paths: string[]) => unknown) | undefined
  onCollected?(files: File[]): unknown
  onTaskUpdate?(packs: unknown[], events: RunnerEvent[]): unknown
  onBeforeRunSuite?(suite: Task): unknown
  onBeforeRunTask?(test: Task): unknown
  onBeforeTryTask?(test: Test, attempt: object): unknown
  onAfterTryTask?(test: Test, attempt: object): unknown
  onAfterRetryTask?(test: Test, attempt: object): unknown
  /** Called in place of a test's own function. */
  runTask?: ((test: Test) => unknown) | undefined
  onTaskFinished?(test: Test): unknown
  onAfterRunSuite?(suite: Suite): unknown
  /** Missing on a custom runner that does not extend `TestRunner`. */
  snapshotClient?: unknown
}

export interface RunnerClass {
  new (config: Config): Runner
  getCurrentSuite(): { file: File; clear(): void; collect(file: File): Promise<unknown> }
  getTestFn(test: Test): unknown
  getSuiteHooks(suite: Suite): Record<string, Callable[]> | undefined
}

export interface Timers {
  isFakeTimers(): boolean
  getMockedSystemTime(): Date | null
  setSystemTime(time: number): unknown
  useFakeTimers(): unknown
  useRealTimers(): unknown
}

export interface Chai {
  Assertion: { prototype: Record<'assert' | 'toMatchObject', Callable> }
  AssertionError: new () => Error
  expect: {
    (actual: unknown): { to: { deep: { equal(expected: unknown): void } } }
    extend(expect: object, matchers: Record<string, Callable>): void
  }
  util: {
    flag(assertion: unknown, name: string, ...value: unknown[]): unknown
    inspect(value: unknown): string
    addProperty(prototype: object, name: string, get: Callable): void
  }
}
