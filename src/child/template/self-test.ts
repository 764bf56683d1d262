import { readlink } from 'node:fs/promises'
import process from 'node:process'
import { setTimeout } from 'node:timers/promises'

/** 8 MB in all. None survives, so collecting it takes little of the run's start. */
const GARBAGE_ARRAYS = 100
const ARRAY_LENGTH = 10_000

/** Tries, in a fork, what a Node that does not take to forking gets wrong: timers, the thread pool and the collector. */
export async function selfTest(): Promise<boolean> {
  await setTimeout(1)
  let garbage: unknown[] = []
  for (let count = 0; count < GARBAGE_ARRAYS; count++) garbage = new Array(ARRAY_LENGTH).fill(count)
  return Number(await readlink('/proc/self')) === process.pid && garbage.at(-1) === GARBAGE_ARRAYS - 1
}
