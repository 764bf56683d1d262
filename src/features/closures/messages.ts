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
  closure: string
  env: Record<string, string>
  cwd: string
}

export interface CallRequest {
  type: 'closures:start'
  id: number
  job: CallJob
  timeout: number | undefined
}

export interface CallAnswer {
  type: 'closures:ended'
  id: number
  report: CallReport
}

/** What the called process says as the closure starts, and again with how it has settled. */
export interface CallProgress {
  type: 'closures:progress'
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

export type CallReport = CallEnd & { stdout: string; stderr: string }
