// Every connection to the main process opens with a greeting: a token that it handed out, then one letter for the role.

export const TOKEN_LENGTH = 32

/** fork.c uses the same letters. */
export const ROLES = { channel: 'c', stdout: 'o', stderr: 'e', forkServer: 's' } as const

export type Role = keyof typeof ROLES

/** In the environment of every process of a run, and so of what they start: how strays are found. */
export const MARKER_VARIABLE = 'VITEST_ISOLATE_PROCESS'

/** What a new Node process is told through Tinypool. */
export interface Boot {
  address: string
  token: string
  /** Vitest's `dist` folder, so that the process runs the very copy that the main process does. */
  vitestPath: string
  /** Set in a process that will be forked: the package of the test environment to load first, or `''`. */
  forkAfter?: string | undefined
}
