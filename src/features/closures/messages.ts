// The messages of `runInProcess`. Closures and values are text that only a test's process reads.

declare module '../../shared/wire/jobs.ts' {
  interface FeatureJobs {
    call: CallJob
  }
}

declare module '../../shared/wire/messages.ts' {
  interface FeatureMessages {
    /** The file has imported `runInProcess`. */
    'closures:used': { type: 'closures:used' }
    'closures:start': CallRequest
    'closures:progress': CallProgress
  }
  interface FeatureOrders {
    'closures:ended': CallAnswer
  }
}

/** Follows `load`. Runs a closure, and ends the process. */
export interface CallJob {
  kind: 'call'
  /** The closure, with what the test has set up. */
  plan: string
  env: Record<string, string>
  cwd: string
  clock: FakeClock
  /** What the process is to open as its standard input. The main process sets it. */
  inputFile?: string | undefined
}

export interface FakeClock {
  /** Set where the date is faked. */
  now: number | undefined
  hasFakeTimers: boolean
}

export interface CallRequest {
  type: 'closures:start'
  id: number
  job: CallJob
  timeout: number | undefined
  input: Uint8Array | undefined
}

export interface CallAnswer {
  type: 'closures:ended'
  id: number
  report: CallReport
}

/** What the called process says as the closure starts, then of each call of a mock and each assertion, and as it exits. */
export interface CallProgress {
  type: 'closures:progress'
  record?: string
  /** What the closure threw, for `stderr` where the process then ends in another way. */
  thrown?: string
  settled?: Settlement
}

/** `text` is the encoded value or error, or else the message with which the call rejects. */
export interface Settlement {
  status: 'returned' | 'threw' | 'refused'
  text: string
}

export type CallEnd =
  | Settlement
  | { status: 'exited'; code: number }
  | { status: 'killed'; signal: NodeJS.Signals }
  | { status: 'timed-out' }

export type CallReport = CallEnd & { stdout: string; stderr: string; records: string[] }
