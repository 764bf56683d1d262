// Shared by both sides: the main process only checks that the file is there, and test processes load it.
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

export interface Addon {
  /** Makes this process a fork server. The call returns in each child, and never in the server. */
  serve(address: string, token: string, channelFd: number, onStuck: () => void): void
  pendingRequests(): number
  exit(code: number): never
}

export const ADDON_PATH: string = fileURLToPath(new URL(`fork-${process.arch}.node`, import.meta.url))

/** The signal on which a forked process calls `onStuck`. fork.c has the same number. */
export const STACK_SIGNAL = 40

/** V8's helper threads do not survive a fork, so a process that will be forked must not rely on any. */
export const FORK_FLAGS: string[] = ['--single-threaded', '--v8-pool-size=1']

export function loadAddon(): Addon {
  return createRequire(import.meta.url)(ADDON_PATH) as Addon
}
