import { Buffer } from 'node:buffer'
import process from 'node:process'
import { inspect } from 'node:util'
import type { Addon } from './addon.ts'
import { patch } from './patches.ts'
import { writeSync } from './real-fs.ts'

/** Node's exit code where a listener for uncaught errors throws. */
const LISTENER_FAILED = 7

/** Node's own exit waits for threads that a fork does not have. Both ways out of it lead to the addon's. */
export function leaveThroughAddon(addon: Addon): void {
  patch('exits', (_, [code]) => addon.exit(code as number))
  patch('diesOfError', (handleFatal, [error]) => {
    let fatal = error
    let code: number
    try {
      if (handleFatal()) return true
      // Node has set it to 1, and a listener for `exit` may have changed that.
      code = Number(process.exitCode ?? 1)
    } catch (listenerError) {
      fatal = listenerError
      code = LISTENER_FAILED
    }
    try {
      writeSync(2, Buffer.from(`${inspect(fatal)}\n`))
    } finally {
      addon.exit(code)
    }
  })
}
