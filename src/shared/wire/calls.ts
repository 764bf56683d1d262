// The messages of `runInProcess`. Closures and values are text that only a test's process reads.

/** Follows `load`. Runs a closure, and ends the process. */
export interface CallJob {
  kind: 'call'
  closure: string
  env: Record<string, string>
  cwd: string
}

export interface CallRequest {
  type: 'start-call'
  id: number
  job: CallJob
  timeout: number | undefined
}

export interface CallAnswer {
  type: 'call-ended'
  id: number
  report: CallReport
}

/** What the called process says. */
export type CallProgress = { type: 'call-started' } | { type: 'call-settled'; outcome: Outcome }

/** `text` is the encoded value or error, or else the message with which the call rejects. */
export interface Outcome {
  status: 'returned' | 'threw' | 'refused'
  text: string
}

export type CallEnd =
  Outcome | { status: 'exited'; code: number } | { status: 'killed'; signal: NodeJS.Signals } | { status: 'timed-out' }

export type CallReport = CallEnd & { stdout: string; stderr: string }

/** The pool's own call, with what a called process has run since the last, in the coverage provider's form. */
export const ADD_COVERAGE = 'addCoverage'

/** The name of the functions around a rebuilt closure. They are not the user's code, so coverage leaves them out. */
export const REBUILT_WRAPPER = '$isolate'
