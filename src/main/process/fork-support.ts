import { existsSync } from 'node:fs'
import { ADDON_NAME, ADDON_PATH } from '../../shared/wire/launch.ts'
import { listsChildren } from '../platform/linux.ts'

export class ForkUnavailableError extends Error {
  constructor(reason: string) {
    super(`vitest-isolate: the engine is 'fork', which is not available: ${reason}. Use 'auto' or 'spawn'.`)
  }
}

/** Why this installation cannot fork at all, as far as that shows without trying. */
export function whyForkIsMissing(): string | undefined {
  if (process.platform !== 'linux') return `it needs Linux, and this is ${process.platform}`
  if (!listsChildren) return 'this kernel does not list the children of a process in /proc'
  return existsSync(ADDON_PATH) ? undefined : `this installation has no addon for ${ADDON_NAME}`
}
