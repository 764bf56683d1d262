import { createRequire } from 'node:module'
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
  return createRequire(import.meta.url)(ADDON_PATH) as Addon
}
