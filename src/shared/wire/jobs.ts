// What the main process can ask of a process. After `start`, `load` and `set-up` it waits for another job, and can be
// paused and forked. The other jobs end it.

import type { Budgets } from '../sanitize/budgets.ts'
import type { SnapshotChanges } from './snapshots.ts'

/** Each feature adds its own jobs, under the names of their kinds. */
// biome-ignore lint/suspicious/noEmptyInterface: features extend it
export interface FeatureJobs {}

export type Job =
  SelfTestJob | StartJob | SaveSnapshotsJob | LoadJob | SetUpJob | TearDownJob | RunJob | FeatureJobs[keyof FeatureJobs]

export interface SelfTestJob {
  kind: 'self-test'
}

/** Sets up the test environment and Vitest's globals, for a file that is not known yet. */
export interface StartJob {
  kind: 'start'
  /** Vitest's `start` request, and its `run` or `collect` request. The file that it names is replaced by a `load` job's. */
  requests: [start: unknown, run: unknown]
  budgets: Budgets
  superjson: string | undefined
  reportsMemory: boolean
  /** Whether many files will be forked from the result, so that it pays to compile the environment whole. */
  isShared: boolean
  isWatching: boolean
}

/** Follows `start`. Writes a file's snapshots, without loading the file. */
export interface SaveSnapshotsJob {
  kind: 'save-snapshots'
  filepath: string
  /** What other processes did. */
  changes: SnapshotChanges[]
  /** The names of tests that did not run, whose snapshots are not obsolete. */
  skipped: string[]
  /** After a crash nobody knows which snapshots are still in use. */
  keepAll: boolean
}

/** Follows `start`. Imports the setup files and the test file, and collects its tests. */
export interface LoadJob {
  kind: 'load'
  /** What Vitest's request says of this file: its path and filters, and the values of `provide`. */
  context: { files: { filepath: string }[]; providedContext: unknown }
  ids: WorkerIds
  /** Only the first load sends the whole tree. */
  isRepeat: boolean
  /** Whether each test is likely to be forked from the result, so that it pays to compile what it loads whole. */
  isShared: boolean
}

/** `VITEST_POOL_ID` and `VITEST_WORKER_ID`. */
export interface WorkerIds {
  pool: number
  worker: number
}

/** Runs the hooks that come before the tests of a suite, with those of outer suites that have not run yet. */
export interface SetUpJob {
  kind: 'set-up'
  suite: string
}

/** Follows `set-up`, in the same process. Runs the clean-up of all that it set up. */
export interface TearDownJob {
  kind: 'tear-down'
  /** How the suite's tasks ended in other processes, for hooks that look. */
  states: [id: string, state: string][]
}

/** Follows `load` or `set-up`. Features add fields. */
export interface RunJob {
  kind: 'run'
  /** The ids of the tasks to run, in order. Without them the whole file runs, and the process saves its snapshots. */
  leaves?: string[] | undefined
  /** Set for a single attempt at one test, which the main process retries and repeats. */
  attempt?: AttemptPosition | undefined
  /** How many snapshots earlier tests took under the names that this unit may use. */
  snapshotCounts?: SnapshotChanges['counts'] | undefined
  /** Set where the file's other tests run as well, in other processes. */
  isFollowed?: boolean | undefined
  /** Whether no process has run tests of this suite before. */
  isFirstInSuite?: boolean | undefined
  /** Set where the process runs in another slot than the one that the file was loaded in. */
  ids?: WorkerIds | undefined
}

export interface AttemptPosition {
  repeat: number
  /** Within this repeat. */
  retry: number
  /** Within all repeats so far. */
  retries: number
  /** `test.fails`, where an earlier attempt has changed it. */
  fails?: boolean
}
