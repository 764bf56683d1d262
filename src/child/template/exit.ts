import { Buffer } from 'node:buffer'
import process from 'node:process'
import { inspect } from 'node:util'
import type { Addon } from '../addon.ts'
import { writeSync } from '../real-fs.ts'

/** Node's own exit waits for threads that a fork does not have. Both ways out of it lead to the addon's. */
export function leaveThroughAddon(addon: Addon): void {
  const internals = process as unknown as {
    reallyExit(code: number): void
    _fatalException(error: unknown, fromPromise: boolean): boolean
  }
  const handleFatal = internals._fatalException
  internals.reallyExit = addon.exit
  internals._fatalException = (error, fromPromise) => {
    let fatal = error
    try {
      if (handleFatal(error, fromPromise)) return true
    } catch (listenerError) {
      fatal = listenerError
    }
    try {
      writeSync(2, Buffer.from(`${inspect(fatal)}\n`))
    } finally {
      addon.exit(1)
    }
  }
}
