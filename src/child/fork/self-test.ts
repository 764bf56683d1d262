import { readlink } from 'node:fs/promises'
import process from 'node:process'
import { setTimeout } from 'node:timers/promises'

const GARBAGE_ROWS = 200_000

/** Tries, in a fork, what a Node that does not take to forking gets wrong: timers, the thread pool and the collector. */
export async function selfTest(): Promise<boolean> {
  await setTimeout(1)
  const rows = Array.from({ length: GARBAGE_ROWS }, (_, index) => ({ index }))
  return Number(await readlink('/proc/self')) === process.pid && rows.at(-1)?.index === GARBAGE_ROWS - 1
}
