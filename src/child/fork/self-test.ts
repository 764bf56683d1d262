import { once } from 'node:events'
import { readlink } from 'node:fs/promises'
import process from 'node:process'
import { setTimeout } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'

/** 8 MB in all. None survives, so collecting it takes little of the run's start. */
const GARBAGE_ARRAYS = 100
const ARRAY_LENGTH = 10_000
/** Compiles an empty WebAssembly module, which is work for V8's platform. */
const THREAD = 'WebAssembly.compile(new Uint8Array([0, 97, 115, 109, 1, 0, 0, 0])).then(() => { process.exitCode = 7 })'

/** Tries, in a fork, what a Node that does not take to forking gets wrong: timers, threads and the collector. */
export async function selfTest(): Promise<boolean> {
  const threadEnded = once(new Worker(THREAD, { eval: true, execArgv: [], env: {} }), 'exit')
  await setTimeout(1)
  let garbage: unknown[] = []
  for (let count = 0; count < GARBAGE_ARRAYS; count++) garbage = new Array(ARRAY_LENGTH).fill(count)
  const [code] = await threadEnded
  return code === 7 && Number(await readlink('/proc/self')) === process.pid && garbage.at(-1) === GARBAGE_ARRAYS - 1
}
