export interface ProcessIdentity {
  pid: number
  /** Tells a process from a later one with the same id. */
  started: string
}

export interface ProcessInfo extends ProcessIdentity {
  command: string
}

/** What supervision asks of the operating system. No method throws for a process that is gone. */
export interface Platform {
  /** Where the main process listens: never a network port. */
  channelAddress(runId: string): string
  /** `undefined` once the process has ended, even if nobody has waited for it yet. */
  describe(pid: number): ProcessInfo | undefined
  children(pid: number): number[]
  /** The marker that the process has inherited. */
  markerOf(pid: number): string | undefined
  marked(matches: (marker: string) => boolean): number[]
  /** The peak where the system keeps one, otherwise the current size. */
  residentBytes(pid: number): number | undefined
}
