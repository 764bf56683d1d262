import process from 'node:process'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { wrap } from '../../../child/node/patches.ts'

/** The methods of `process` that may be the last thing that it runs. */
const ENDINGS = ['reallyExit', 'abort', '_kill']

/** They are no stubs of the user's. */
export const endingPatches = new Set<unknown>()

/** Runs `flush` before each way out that the process takes by itself. It may run several times. */
export function beforeEnding(flush: () => void): void {
  const run = (): void => withRealBuiltins(flush)
  for (const name of ENDINGS) {
    const { patched } = wrap(process, name, (call) => {
      run()
      return call()
    })
    endingPatches.add(patched)
  }
  // An uncaught error leaves by none of them.
  process.on('exit', run)
}
