// What `--isolate-explain` adds to a job, and what it gets back.

declare module '../../shared/wire/jobs.ts' {
  interface RunJob {
    trial?: TrialOrder | undefined
  }
}

declare module '../../shared/wire/messages.ts' {
  interface FeatureMessages {
    'explain:state': { type: 'explain:state'; report: StateReport }
  }
}

/** Makes a run a trial. */
export interface TrialOrder {
  /** Without this, each test gets one attempt, and none overlaps another. */
  asWritten?: boolean | undefined
  /** For each test that takes snapshots, how many the tests before it in the file took under the same names. */
  snapshotCounts: [test: string, counts: [name: string, count: number][]][]
  /** Asks what the other tests changed before the last one started. */
  watch?: WatchOrder | undefined
}

export interface WatchOrder {
  /** A quick look leaves out the closures of libraries, and takes a part of the budgets. */
  isQuick: boolean
  /** The ids of the changes to undo before the last test starts. */
  undo: string[]
}

export interface StateChange {
  /** The same in each process that runs the same tests, even where the path holds a random key. */
  id: string
  kind: 'variable' | 'global' | 'env' | 'spy' | 'mock' | 'module' | 'timers' | 'document'
  /** As the user would write it, such as `config.retries`. */
  path: string
  /** The absolute path of the module that the path starts in. */
  module?: string | undefined
  before: string
  after: string
  canUndo: boolean
  /** Most likely a side effect of no interest, as when Node loads a global on first use. */
  isMinor: boolean
}

export interface StateReport {
  changes: StateChange[]
  /** Whether the budgets left some of the state unread. */
  isCut: boolean
}
