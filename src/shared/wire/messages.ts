// What the main process and a test's process say to each other. No message ever holds a function.
import type { Budgets } from '../sanitize/budgets.ts'

export type ToChild =
  | { type: 'load'; order: LoadOrder; marker: string }
  | { type: 'run'; order: UnitOrder; marker: string }
  /** Stop running JavaScript, and fork on request. */
  | { type: 'serve'; order: ServeOrder }
  | { type: 'self-test' }
  /** A message of Vitest's own RPC. */
  | { type: 'vitest'; message: unknown }
  | { type: 'exit' }

export interface LoadOrder {
  /** Vitest's `start` request, and its `run` or `collect` request for one file. */
  requests: [start: unknown, run: unknown]
  budgets: Budgets
  superjson: string | undefined
  reportsMemory: boolean
  /** The first load sends the tree. A later one repeats no output. A process that only saves snapshots imports nothing. */
  purpose: 'first' | 'again' | 'snapshots'
  /** Whether the main process drops what is written to the standard streams until the file has loaded. */
  hidesOutput: boolean
  /** A guess, which only decides whether it pays to compile the file's modules whole. */
  expectsManyForks: boolean
}

export interface ServeOrder {
  token: string
  /** How many units the server is for, or 0 where that is not known. It only decides which tuning pays. */
  plannedForks: number
}

export interface UnitOrder {
  /** The ids of the tasks to run, in order. Without them, the whole file runs. */
  leaves?: string[] | undefined
  /** Set for a unit of one test, which the main process retries and repeats. */
  attempt?: AttemptPosition | undefined
  /** How many snapshots earlier tests took under the names that this unit may use. */
  snapshotCounts: [name: string, count: number][]
  /** Set for the one process that writes the file's snapshots. */
  saveSnapshots?: SnapshotsToSave | undefined
}

export interface AttemptPosition {
  repeat: number
  /** Within this repeat. */
  retry: number
  /** Within all repeats so far. */
  retries: number
}

export type FromChild =
  /** A call of Vitest's own RPC, which the main process passes on. */
  | { type: 'call'; id: string | undefined; method: string; args: unknown[] }
  | { type: 'loaded'; tree: TaskData; outline: Outline; traits: Traits; hazard: Hazard | undefined }
  /** `update` is an encoded `TaskUpdate`. */
  | { type: 'event'; task: string; event: string; update: string }
  | { type: 'phase'; phase: Phase }
  | { type: 'log'; log: unknown }
  | { type: 'draft'; draft: Draft }
  /** Sent as each test ends, as the main process may only look when the next one is running. */
  | { type: 'memory'; bytes: number }
  /** `failure` is encoded. */
  | { type: 'unhandled'; failure: string; kind: string; latestTest?: string | undefined }
  /** `artifact` is encoded. */
  | { type: 'artifact'; id: string; task: string; artifact: string }
  | { type: 'snapshots'; changes: SnapshotChanges }
  | { type: 'stuck'; stack: string }
  /** A forked process met something that it cannot do. It reports nothing more. */
  | { type: 'needs-spawn'; reason: string }
  /** `failure` is encoded, and set where Vitest itself could not start, run or stop. */
  | { type: 'done'; failure: string | undefined }

/** The pool's own event, which keeps a failure in case the process dies before its test ends. */
export const FAILING_EVENT = 'test-failing'
/** The pool's own event, for a test whose result or `meta` an `afterAll` has changed. */
export const AMENDED_EVENT = 'test-amended'

/** The pool's own call. The main process writes snapshots, as Ctrl-C would end a test's process in mid-write. */
export const REPLACE_FILE = 'replaceFile'

/** A write to the console that Vitest has not made into a log yet. */
export interface Draft {
  type: 'stdout' | 'stderr'
  content: string
  taskId: string | undefined
}

/** What scheduling needs to know, and only the loaded file can tell. */
export interface Traits {
  /** `vi.setConfig` may have changed it. */
  maxConcurrency: number
  takesSnapshots: boolean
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

/** Why a loaded file must not be forked. */
export interface Hazard {
  reason: string
  needsSpawn: boolean
}

/**
 * A test or a hook has its own timeout, in which 0 means none. Work between them has a generous one, or `atLeast` what
 * a concurrent test or hook has left.
 */
export type Phase = { kind: 'test' | 'hook'; timeout: number } | { kind: 'loading' | 'between'; atLeast?: number }

export interface SnapshotChanges {
  counts: [name: string, count: number][]
  stored: [key: string, text: string][]
  checked: string[]
  /** Where inline snapshots were checked, and those among them that must be written. */
  inlineSeen: InlineSnapshot[]
  inlineToWrite: InlineSnapshot[]
  rawToWrite: unknown[]
  totals: SnapshotTotals
  /** Whether the file has stored snapshots or has changed any. If not, there is nothing to save. */
  mustSave: boolean
}

export interface SnapshotTotals {
  added: number
  matched: number
  unmatched: number
  updated: number
}

export interface InlineSnapshot {
  file: string
  line: number
  column: number
  snapshot: string
}

export interface SnapshotsToSave {
  /** What other processes did. */
  changes: SnapshotChanges[]
  /** The names of tests that did not run, whose snapshots are not obsolete. */
  skipped: string[]
  /** After a crash nobody knows which snapshots are still in use. */
  keepAll: boolean
}
