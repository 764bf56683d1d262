// A fork copies the state of every generator, so all tests would draw the same values. Each is renewed in the fork, left
// alone because the user seeded it, or given as a reason not to fork.
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import type { Hazard } from '../../../shared/wire/messages.ts'
import { withRealBuiltins } from '../../node/builtins.ts'
import { hasLoadedBuiltin } from '../../node/holding.ts'
import { captureOrigin, hazardAt, packageOf } from '../../node/origin.ts'
import { patch } from '../../node/patches.ts'
import { callers } from './frames.ts'
import { startGeneration } from './generation.ts'
import { GENERATORS, OBJECT_ID_PROCESS_BYTES, type Renewal, renewNodeSqlite, SMALLEST_POOL } from './generators.ts'
import { replaceCrypto } from './node/crypto.ts'
import { replaceMathRandom } from './node/math-random.ts'
import { findDrawnTwisters, noteDraw, renewTwisters, TWISTER_WORDS } from './twisters.ts'

const { isArray } = Array

/** Make it before any code can save the generators that it replaces. */
export class Randomness {
  /** False in a process that is not going to be forked. */
  isWatching = false
  readonly #renewals: Renewal[] = []
  readonly #keep = (renewal: Renewal): void => void this.#renewals.push(renewal)
  /** It stays true of the process, whatever is done in it next. */
  #hazard: Hazard | undefined

  constructor() {
    replaceMathRandom(noteDraw)
    replaceCrypto((bytes) => {
      if (bytes.byteLength < SMALLEST_POOL && bytes.byteLength !== OBJECT_ID_PROCESS_BYTES) return
      this.#watch(() => generatorIn(callers()[0]?.file)?.onBytes?.(bytes, this.#keep))
    })
    patch('makesArray', (call) => {
      const array = call()
      if (!isArray(array) || array.length !== TWISTER_WORDS) return array
      this.#watch(() => {
        const frames = callers()
        generatorIn(frames[0]?.file)?.onTwister?.(array, frames)
      })
      return array
    })
    patch('loadsCommonJs', (call, [path], module) => {
      const result = call()
      const generator = this.isWatching ? generatorIn(path as string) : undefined
      const kept = generator?.onLoad?.((module as NodeJS.Module).exports as never, path as string, this.#keep)
      if (kept) this.#hazard ??= hazardAt(`keeps ${kept}`, captureOrigin(), path as string)
      return result
    })
  }

  /** Call before forking. Finds what each fork must renew, and says why not all can be. */
  findHazard(): Hazard | undefined {
    withRealBuiltins(findDrawnTwisters)
    return this.#hazard
  }

  /** Call in each fork. */
  renew(): void {
    startGeneration()
    renewTwisters()
    if (hasLoadedBuiltin('sqlite')) renewNodeSqlite()
    // An addon that no database has used yet refuses, and has no state either.
    for (const renewal of this.#renewals) tryOrUndefined(renewal)
  }

  #watch(action: () => void): void {
    if (this.isWatching) withRealBuiltins(action)
  }
}

function generatorIn(file = ''): (typeof GENERATORS)[number] | undefined {
  const found = packageOf(file)
  return found === undefined ? undefined : GENERATORS.find(({ name }) => name.test(found))
}
