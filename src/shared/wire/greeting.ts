// Every connection to the main process opens with a greeting: a token that it handed out, then one letter for the role.

export const TOKEN_LENGTH = 32

/** fork.c uses the same letters. */
export const ROLES = { channel: 'c', stdout: 'o', stderr: 'e', forkServer: 's', orders: 'r' } as const

export type Role = keyof typeof ROLES

/**
 * On Windows, Node writes to a socket only asynchronously, and a pipe that is opened as a file cannot be read and
 * written at once. So a process writes to its `channel`, and reads from a second pipe, its `orders`.
 */
export const HAS_TWO_PIPES: boolean = process.platform === 'win32'

/** In the environment of every process of a run, and so of what they start: how strays are found. */
export const MARKER_VARIABLE = 'VITEST_ISOLATE_PROCESS'

/** A marker is a run's id, of this many bytes in hex, a dot, and a number below `MARKERS_IN_A_RUN`. */
export const RUN_ID_BYTES = 5
export const MARKERS_IN_A_RUN: number = 2 ** 22

/** The marker as one number, kept where a daemon that clears its environment or sets its title does not lose it. */
export function brandOf(marker: string): bigint {
  const [runId, count] = marker.split('.')
  return BigInt(`0x1${runId}`) * BigInt(MARKERS_IN_A_RUN) + BigInt(Number(count))
}

export function markerFrom(brand: bigint): string | undefined {
  const [digits, count] = [(brand / BigInt(MARKERS_IN_A_RUN)).toString(16), brand % BigInt(MARKERS_IN_A_RUN)]
  return digits.length === RUN_ID_BYTES * 2 + 1 && digits[0] === '1' ? `${digits.slice(1)}.${count}` : undefined
}

/** By importer and specifier. */
export type Resolutions = Record<string, { url: string; format: string | null | undefined }>

/** What a new Node process is told through Tinypool. */
export interface Boot {
  address: string
  token: string
  /** Vitest's `dist` folder, so that the process runs the very copy that the main process does. */
  vitestPath: string
  isForkable: boolean
  /** Whether to say when it first may start a process, which spares the main process a slow listing until then. */
  announcesProcesses: boolean
  /** What an earlier process has resolved as it imported Vitest. Where this is empty, the process sends its own. */
  resolutions: Resolutions | undefined
  /** The folder in which new processes share the code that V8 has compiled for Vitest and for packages. */
  compileCache: string | undefined
}
