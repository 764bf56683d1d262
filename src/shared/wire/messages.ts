// What the main process and a test's process say to each other. No message ever holds a function.

import type { Resolutions } from './greeting.ts'
import type { Job } from './jobs.ts'
import type { SnapshotChanges } from './snapshots.ts'

/** Each feature adds its own messages to these two, by their types, which have the form `feature:name`. */
// biome-ignore lint/suspicious/noEmptyInterface: features extend it
export interface FeatureOrders {}
// biome-ignore lint/suspicious/noEmptyInterface: features extend it
export interface FeatureMessages {}

export type FeatureOrder = FeatureOrders[keyof FeatureOrders]
export type FeatureMessage = FeatureMessages[keyof FeatureMessages]

export type ToChild =
  /**
   * With `endsSilence`, the process first writes its marker to the standard streams, from where output is shown. After a
   * job that `isLast`, it ends.
   */
  | { type: 'job'; job: Job; marker: string; endsSilence: boolean; isLast: boolean }
  /** Stop running JavaScript, and fork on request. Only sent to a process that waits for a job. */
  | { type: 'pause'; order: PauseOrder }
  /** A message of Vitest's own RPC. */
  | { type: 'vitest'; message: unknown }
  | { type: 'exit' }
  | FeatureOrder

export interface PauseOrder {
  token: string
  /** How many forks are expected, or 0 where that is not known. It only decides which tuning pays. */
  forks: number
}

export type FromChild =
  /** A call of Vitest's own RPC, which the main process passes on. */
  | { type: 'call'; id: string | undefined; method: string; args: unknown[] }
  /** A job is done, and the process waits for the next. What `answer` holds depends on the job. */
  | { type: 'ready'; answer: unknown; hasNoSideEffects: boolean }
  /** The process will not pause, and still waits for a job. */
  | { type: 'hazard'; hazard: Hazard }
  /** `update` is encoded, unless it is plain. */
  | { type: 'event'; task: string; event: string; update: TaskUpdate | string }
  /** Sent before the first test, where what the set-up holds limits which units may run beside this one. */
  | { type: 'holds'; holding: Holding }
  /** Sent just before the result of a single attempt. */
  | { type: 'attempt'; options: AttemptOptions }
  | { type: 'phase'; phase: Phase }
  /** `isFromLoad` is set for the log of a timer that the file set as it loaded. */
  | { type: 'log'; log: unknown; isFromLoad: boolean }
  | { type: 'draft'; draft: Draft }
  /** Sent as each test ends, as the main process may only look when the next one is running. */
  | { type: 'memory'; bytes: number }
  /** `failure` is encoded. */
  | { type: 'unhandled'; failure: string; kind: string; latestTest?: string | undefined }
  /** `artifact` is encoded. */
  | { type: 'artifact'; id: string; task: string; artifact: string }
  | { type: 'snapshots'; changes: SnapshotChanges }
  | { type: 'stuck'; stack: string }
  | { type: 'may-start-processes' }
  | { type: 'resolutions'; resolutions: Resolutions }
  /** `failure` is encoded, and set where Vitest itself could not start, run or stop. Unless it `isLeaving`, it waits for `exit`. */
  | { type: 'done'; failure: string | undefined; mayHaveChangedFiles?: boolean; isLeaving?: boolean }
  | FeatureMessage

/**
 * What a unit's set-up holds outside its memory. No two processes can have an `address` or a lock at once. A `resource`,
 * such as a folder or a table, is one that the first process's clean-up would take from the second.
 */
export type Holding = 'nothing' | 'resource' | 'address'

/** A test's options as they stand after an attempt, since it or a hook may have changed them. */
export interface AttemptOptions {
  retries: number
  repeats: number
  fails: boolean
  delay: number
  /** Whether the attempt's failure meets `retry.condition`. */
  meetsCondition: boolean
}

/** The pool's own event, which keeps a failure in case the process dies before its test ends. */
export const FAILING_EVENT = 'test-failing'
/** The pool's own event, for a test whose result or `meta` an `afterAll` has changed. */
export const AMENDED_EVENT = 'test-amended'

/** The pool's own call. The main process writes snapshots, as Ctrl-C would end a test's process in mid-write. */
export const WRITE_FILE = 'writeFile'

/** The pool's own call, with coverage that Vitest does not take, in the provider's form. */
export const ADD_COVERAGE = 'addCoverage'

/** The name of functions that the pool compiles around the user's code. Coverage leaves them out. */
export const GENERATED_FUNCTION = '$isolate'

/** A write to the console that Vitest has not made into a log yet. */
export interface Draft {
  type: 'stdout' | 'stderr'
  content: string
  taskId: string | undefined
}

/** The answer to a `load` job. */
export interface Loaded {
  tree: TaskData
  outline: Outline
  /** `vi.setConfig` may have changed it. */
  maxConcurrency: number
  /** The ids of suites with `beforeAll`, `afterAll` or `aroundAll` hooks. */
  suitesWithHooks: string[]
}

/** A task without its links to its file and its parent. */
export interface TaskData {
  fields: Record<string, unknown>
  children?: TaskData[] | undefined
}

/** Enough of a tree to tell whether two loads gave the same one. Of a later load's tree, only the root is sent. */
export interface Outline {
  /** `t` for a test, and brackets around what a suite holds. */
  shape: string
  names: string[]
}

export interface TaskUpdate {
  result: Record<string, unknown> | undefined
  meta: Record<string, unknown>
}

/** Why a process must not be forked. */
export interface Hazard {
  /** What it does, as in "opens a socket". */
  reason: string
  /** The file and line that did so, where that is known. */
  place?: string | undefined
  /** Set where that is in a package: which one the user's own module imports. */
  via?: { name: string; importer: string } | undefined
}

/**
 * A test or a hook has its own timeout, in which 0 means none. Work between them has a generous one, or `atLeast` what
 * a concurrent test or hook has left.
 */
export type Phase = { kind: 'test' | 'hook'; timeout: number } | { kind: 'loading' | 'between'; atLeast?: number }
