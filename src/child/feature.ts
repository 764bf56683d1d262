// The points at which a feature plugs into a test's process. The core imports no feature: src/child.ts lists them.
import type { FeatureJobs, LoadJob, RunJob, StartJob } from '../shared/wire/jobs.ts'
import type { FeatureOrder, FromChild } from '../shared/wire/messages.ts'
import type { Host } from './vitest/host.ts'
import type { ModuleRunner, Runner, Traces, WorkerState } from './vitest/internals.ts'
import type { Vitest } from './vitest/modules.ts'
import type { Sanitizer } from './vitest/sanitizer.ts'
import type { Snapshots } from './vitest/snapshots.ts'
import type { UnitDriver } from './vitest/unit-driver.ts'

/** Called once the environment is set up. It must only make its hooks: the runner's warm-up calls it too. */
export type ChildFeature = (environment: Environment) => Hooks

export interface Hooks {
  /** Does the feature's own jobs. What one resolves to is its answer, after which the process waits for another. */
  jobs?: { [Kind in keyof FeatureJobs]?: (job: FeatureJobs[Kind]) => unknown }
  /** Before the environment is paused, or given its file. */
  onEnvironment?(): Promise<void>
  /** Before any of the user's code runs. */
  onLoad?(): void
  /** Vitest has made its runner, and has yet to import the setup files. */
  onRunner?(runner: Runner, job: LoadJob): void
  /** The file has declared its tests. From here on the process may be forked. */
  onLoaded?(file: CollectedFile): void
  /** The process has been given its tests. */
  onRun?(job: RunJob, file: CollectedFile): void | Promise<void>
  /** Gets each message on its way to the main process, and returns whether it has kept it from going there. */
  intercept?(message: FromChild): boolean
  /** Gets each of the features' orders. */
  onOrder?(order: FeatureOrder): void
}

export interface Environment {
  vitest: Vitest
  start: StartJob
  host: Host
  sanitizer: Sanitizer
  state: WorkerState
  moduleRunner: ModuleRunner
  traces: Traces
  /** Whether an answer from the main process is still due, as for an `import()`. */
  awaitsAnswer(): boolean
  /** Answers a call of Vitest's RPC in the main process's place. */
  answer(id: string, value: unknown): void
}

export interface CollectedFile {
  runner: Runner
  unit: UnitDriver
  /** Absent where the file will run no test. */
  snapshots: Snapshots | undefined
}
