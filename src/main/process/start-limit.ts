import { setTimeout as sleep } from 'node:timers/promises'
import { type ProcessHandle, ServerGoneError, type Starter } from './process-handle.ts'
import { dropSpares, limitFor, startGate } from './room.ts'

/** Starting takes a fraction of a second, but a Node that is refused a thread waits for it for ever. */
export const FIRST_TRY_MS = 10_000
const SECOND_TRY_MS = 60_000
/** A process keeps its threads for a moment after it has been reported as gone. */
const RELEASE_MS = 1000
const POLL_MS = 20

/** Tries twice, as the first may be killed, or be refused what spares hold. */
export function startProcess(starter: Starter): Promise<ProcessHandle> {
  return startGate.run(async () => {
    await awaitRoom()
    try {
      return await starter.start(FIRST_TRY_MS)
    } catch (error) {
      if (error instanceof ServerGoneError) throw error
      dropSpares()
      await sleep(POLL_MS)
      await awaitRoom()
      return starter.start(SECOND_TRY_MS)
    }
  })
}

export async function withinStartLimit<Result>(starting: Promise<Result>, limit: number): Promise<Result> {
  let timer: NodeJS.Timeout | undefined
  const expired = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`it did not answer within ${limit / 1000} s`)), limit)
  })
  try {
    return await Promise.race([starting, expired])
  } finally {
    clearTimeout(timer)
  }
}

async function awaitRoom(): Promise<void> {
  for (const end = performance.now() + RELEASE_MS; limitFor(1); await sleep(POLL_MS)) {
    dropSpares()
    if (performance.now() > end) throw new Error('there is no room for one.')
  }
}
