export interface ProcessIdentity {
  pid: number
  /** Tells a process from a later one with the same id. */
  started: string
}

export interface ProcessInfo extends ProcessIdentity {
  command: string
}

/** Where processes can only be listed all at once, and slowly. The platform then answers from the latest listing. */
export interface Listing {
  renew(mostAgeMs?: number): Promise<void>
  /** For the end of the main process, when nothing can be awaited. */
  renewSync(): void
}

/** What supervision asks of the operating system. No method throws for a process that is gone. */
export interface Platform {
  /** What supervision cannot do on this installation, for the run to say. */
  shortfall?: string
  listing?: Listing
  /** Set where each test's process leads a process group. Has the marker of each group, by its id. */
  groups?: Map<number, string>
  /** Where the main process listens: never a network port. */
  channelAddress(runId: string): string
  /** Gives a new process its marker, where the system cannot read the one in its environment. */
  track?(pid: number, marker: string): void
  /** `undefined` once the process has ended, even if nobody has waited for it yet. */
  describe(pid: number): ProcessInfo | undefined
  children(pid: number): number[]
  /** The marker that the process has inherited. */
  markerOf(pid: number): string | undefined
  marked(matches: (marker: string) => boolean): number[]
  /** The peak where the system keeps one, otherwise the current size. */
  residentBytes(pid: number): number | undefined
  /** Does what SIGINT does, where sending that signal would only kill the process. */
  interrupt?(pid: number): void
}
