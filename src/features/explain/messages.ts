// What `--isolate-explain` adds to a job, and what it gets back.

declare module '../../shared/wire/jobs.ts' {
  interface RunJob {
    trial?: TrialOrder | undefined
  }

  interface FeatureJobs {
    /** Loads the feature's code. It comes before any of the others, and before any trial. */
    'explain:begin': { kind: 'explain:begin' }
    /** Records the state, or what has been added to it. Answers with the scripts whose variables it has read. */
    'explain:record': { kind: 'explain:record'; isQuick: boolean }
    /** Says which names each script assigns to. A scope that has none of them is not read again. */
    'explain:assigned': { kind: 'explain:assigned'; names: [script: string, names: string[]][] }
    /** Reports what has changed since the state was recorded. */
    'explain:compare': { kind: 'explain:compare'; watch: WatchOrder }
    /** Loads a file beside those that the process has run, as under `isolate: false`. Answers as `load` does. */
    'explain:load': { kind: 'explain:load'; specification: { filepath: string }; backups: string; wantsTree: boolean }
    /** Runs tests of that file. After the last file, the worker's fixtures are torn down. */
    'explain:run': { kind: 'explain:run'; leaves: string[]; trial: TrialOrder; isLast: boolean }
  }
}

declare module '../../shared/wire/messages.ts' {
  interface FeatureMessages {
    'explain:state': { type: 'explain:state'; report: StateReport }
    'explain:note': { type: 'explain:note'; note: Note<string> }
    'explain:access': { type: 'explain:access'; access: DiskAccess }
    /** Of a test under `explain:run`. It is first sent as the test starts, with the state 'run'. */
    'explain:result': { type: 'explain:result'; test: string; state: string; failure?: string | undefined }
  }
}

/** Makes a run a trial. */
export interface TrialOrder {
  /** Without this, each test gets one attempt, and none overlaps another. */
  asWritten?: boolean | undefined
  /** For each test that takes snapshots, how many the tests before it in the file took under the same names. */
  snapshotCounts: [test: string, counts: [name: string, count: number][]][]
  /** The folder for copies of the files that tests are about to change. */
  backups: string
  /** Asks what the other tests changed before the last one started, or a single test before its second attempt. */
  watch?: WatchOrder | undefined
  /** Asks what each test changes. */
  notes?: NotesOrder | undefined
}

export interface NotesOrder {
  /** The containers to read, where not all are of interest. */
  only?: string[] | undefined
}

export interface WatchOrder extends NotesOrder {
  /** A quick look leaves out the closures of libraries, and takes a part of the budgets. */
  isQuick: boolean
  /** The ids of the changes to undo before the last test starts. */
  undo: string[]
}

export interface StateChange {
  /** The same in each process that runs the same tests, even where the path holds a random key. */
  id: string
  /** Names the object or the scope that has changed. */
  container: string
  kind: 'variable' | 'global' | 'env' | 'spy' | 'mock' | 'module' | 'module cache' | 'timers' | 'document'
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
  /** The containers that had changed before the culprits began, as in a `beforeAll`. */
  prepared: string[]
}

/** What a test and the hooks after it have changed, or other hooks that `suite` runs with it. */
export interface Note<Task> {
  test: Task
  hooks?: { name: 'beforeAll' | 'beforeEach' | 'afterAll'; suite: Task } | undefined
  writes: SlotWrite<Task>[]
}

/** One variable, property or entry has a new value. */
export interface SlotWrite<Task = string> {
  container: string
  /** The steps that lead to it. */
  slot: string[]
  /** Previews, which are absent where it is not set. */
  from: string | undefined
  to: string | undefined
  /** Whether an object was replaced by another that holds the same. */
  isCopy: boolean
  /** Whether it held an object before. */
  hadObject: boolean
  /** Whether the container was there before any test, and so is in every run. */
  isLasting: boolean
  /** For a variable of a suite: the first and the last task whose functions can see it. */
  seenBy?: Task[] | undefined
}

export interface DiskAccess {
  /** The id of the test, or of the file that is loading. */
  task: string
  path: string
  /** A `write` works alike whatever was there. An `update` may not, and a `list` reads a folder's names. */
  kind: 'read' | 'list' | 'write' | 'update'
  /** Sent as the process first changes the path. */
  original?: Original | undefined
}

/** What a path was before a test changed it. */
export type Original =
  { kind: 'absent' | 'folder' | 'unknown' } | { kind: 'file'; copy: string } | { kind: 'link'; target: string }
