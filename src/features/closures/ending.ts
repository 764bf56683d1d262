export interface RunInProcessOptions {
  /** How many milliseconds the closure may run before its process is killed. By default, until the test ends. */
  timeout?: number | undefined
  /** Environment variables, in addition to the caller's. */
  env?: Record<string, string> | undefined
  /** The process's standard input, which is otherwise empty. */
  input?: string | Uint8Array | undefined
}

/** How the process of a `runInProcess` call ended, and what it wrote. */
export type CallEnding<T> = { stdout: string; stderr: string } & (
  | { status: 'returned'; value: T }
  | { status: 'threw'; error: unknown }
  | { status: 'exited'; code: number }
  | { status: 'killed'; signal: NodeJS.Signals }
  | { status: 'timed-out' }
)
