import type { Socket } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import type { Resolutions } from '../../shared/wire/greeting.ts'

/** Gives a new process that nobody has used. Rejects, with the reason, where none starts in time. */
export interface Starter {
  start(limitMs: number): Promise<ProcessHandle>
}

/** Only a new fork server can mend this. */
export class ServerGoneError extends Error {
  constructor() {
    super('its template was killed')
  }
}

export interface ProcessHandle {
  pid: number
  /** Whether it has the addon, and the flags that forking needs. */
  isForkable: boolean
  /** False while it runs no JavaScript, as a spare or a template. It can then start nothing. */
  isWorking: boolean
  /** Whether it says when it first may start a process. */
  announcesProcesses?: boolean
  /** Takes what later processes need not resolve again. */
  keepResolutions?(resolutions: Resolutions): void
  /** Unique to this process. What it starts inherits it. */
  marker: string
  channel: Socket
  /** A fork has none of its own. */
  stdin?: Writable
  stdout: Readable
  stderr: Readable
  exited: Promise<Exit>
  hasExited(): boolean
  /** Does nothing once the process has exited. */
  kill(signal: NodeJS.Signals): void
  /** Makes the process say where its JavaScript is running: on the channel, or on stderr as it dies. */
  askForStack(): void
  /** Its children, apart from forks that the pool has made of it. */
  children(): number[]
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
