import { createRequire } from 'node:module'
import process from 'node:process'
import { ADDON_PATH } from '../../wire/launch.ts'

/** What engines/fork/fork.c exports. */
export interface Addon {
  /** Makes this process a fork server. The call returns in each child, and never in the server. */
  serve(address: string, token: string, channelFd: number, onStuck: () => void): void
  waitForInput(fd: number): void
  pendingRequests(): number
  exit(code: number): never
}

export function loadAddon(): Addon {
  try {
    return createRequire(import.meta.url)(ADDON_PATH) as Addon
  } catch (error) {
    // The main process gives the last line of stderr as the reason.
    process.stderr.write(`its addon does not load (${(error as Error).message.split('\n')[0]})\n`)
    process.exit(1)
  }
}
