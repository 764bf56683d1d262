import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'

/** The one thing that an engine does: give a new process that nobody has used. */
export interface Engine {
  /** Rejects, with the reason, where no process can be started. */
  start(): Promise<ProcessHandle>
  close(): Promise<void>
}

export interface ProcessHandle {
  pid: number
  isFork: boolean
  /** Unique to this process. What it starts inherits it. */
  marker: string
  channel: Socket
  stdout: Readable
  stderr: Readable
  exited: Promise<Exit>
  hasExited(): boolean
  /** Does nothing once the process has exited. */
  kill(signal: NodeJS.Signals): void
  /** Makes the process say where its JavaScript is running: on the channel, or on stderr as it dies. */
  askForStack(): void
  /** Processes that it started and that are no longer below it. */
  orphans(): number[]
}

/** Where the run shows what its processes write. */
export type Output = Record<'stdout' | 'stderr', { write(chunk: Buffer | string): unknown }>

/** Neither a code nor a signal is known where the process's fork server died first. */
export interface Exit {
  code: number | null
  signal: string | null
}
