// Each process costs the main process some descriptors. Under a low limit, units wait for those of others.
import { readdirSync, readFileSync } from 'node:fs'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'

/** Room for a process and its spare, and for Vite to go on reading files. */
const NEEDED = 14
const PER_PROCESS = 4
/** Below this many, what the rest of the main process has open need not be counted. */
const AMPLE = 512

const limit = Number(
  /^Max open files +(\d+)/m.exec(tryOrUndefined(() => readFileSync('/proc/self/limits', 'utf8')) ?? '')?.[1] ??
    Infinity,
)
const running = new Set<Promise<unknown>>()

/** Runs `action`, which starts a process, once there is room for one or nothing is left to wait for. */
export async function withDescriptors<Result>(action: () => Promise<Result>): Promise<Result> {
  // Processes that are still starting have not opened theirs yet.
  while (running.size > 0 && !hasRoom(NEEDED + running.size * PER_PROCESS)) await Promise.race(running)
  const result = action()
  const ended: Promise<unknown> = result.catch(() => {}).then(() => running.delete(ended))
  running.add(ended)
  return result
}

export function hasRoom(descriptors = NEEDED * 2): boolean {
  if (limit - descriptors > AMPLE) return true
  return limit - (tryOrUndefined(() => readdirSync('/proc/self/fd').length) ?? limit) >= descriptors
}

/** For the message of a process that did not start. */
export function shortageOfDescriptors(): string {
  return hasRoom(NEEDED)
    ? ''
    : `\nThe main process may only have ${limit} files open. Raise the limit with "ulimit -n".`
}
