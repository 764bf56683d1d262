// A fork copies the state of every generator, so all tests would draw the same values. Each is renewed in the fork, left
// alone because the user seeded it, or given as a reason not to fork.
import { createRequire } from 'node:module'
import type { Hazard } from '../../shared/wire/messages.ts'
import { withRealBuiltins } from '../builtins.ts'
import { replaceCrypto } from './random/crypto.ts'
import { type Draw, recordDraws } from './random/draws.ts'
import { startGeneration } from './random/generation.ts'
import { findClockSeeded, findKept } from './random/kept.ts'
import { replaceMathRandom, watchMathRandom } from './random/math-random.ts'
import { adoptPool, refillPools } from './random/pools.ts'
import { forgetSources, type SourceOf } from './random/site.ts'
import { findSqlite, renewSqlite } from './random/sqlite.ts'
import { renewTwisters, watchTwisters } from './random/twisters.ts'

const { cache: requireCache } = createRequire(import.meta.url)

/** It stays true of the process, whatever is done in it next. */
let hazard: Hazard | undefined

/** Replaces the generators before any code can save them. Call the result in each fork. */
export function prepareRandomness(): () => void {
  replaceMathRandom()
  replaceCrypto()
  return () => {
    startGeneration()
    refillPools()
    renewTwisters()
    renewSqlite()
  }
}

/** Begins before the user's code runs in a process that may be forked, and is ended by either of its methods. */
export class RandomnessWatch {
  readonly #twisters = watchTwisters()
  readonly #stopRecording: () => Draw[]

  constructor(sourceOf: SourceOf) {
    watchMathRandom()
    this.#stopRecording = recordDraws(sourceOf, this.#twisters.onDraw)
  }

  /** For a process that is not going to be forked. */
  stop(): Draw[] {
    this.#twisters.stop()
    return this.#stopRecording()
  }

  /** Finds what each fork must renew, and says why the generators of this process cannot all be. */
  findHazard(): Hazard | undefined {
    const draws = this.stop()
    return withRealBuiltins(() => {
      const unknown = this.#twisters.adopt(draws).filter((draw) => !adoptPool(draw))
      const sqlite = findSqlite(requireCache)
      const kept = findKept(unknown) ?? findClockSeeded(Object.keys(requireCache)) ?? sqlite
      forgetSources()
      if (kept) hazard ??= { reason: `keeps ${kept.what}`, place: kept.file }
      return hazard
    })
  }
}
