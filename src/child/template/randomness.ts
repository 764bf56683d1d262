// A fork copies the state of every generator, so all tests would draw the same values. Each is renewed in the fork, left
// alone because the user seeded it, or given as a reason not to fork.
import { createRequire } from 'node:module'
import { withRealBuiltins } from '../builtins.ts'
import { replaceCrypto } from './random/crypto.ts'
import { recordDraws } from './random/draws.ts'
import { startGeneration } from './random/generation.ts'
import { findClockSeeded, findKept } from './random/kept.ts'
import { replaceMathRandom, watchMathRandom } from './random/math-random.ts'
import { adoptPool, refillPools } from './random/pools.ts'
import { forgetSources, type SourceOf } from './random/site.ts'
import { findSqlite, renewSqlite } from './random/sqlite.ts'
import { renewTwisters, watchTwisters } from './random/twisters.ts'

const { cache: requireCache } = createRequire(import.meta.url)

let hazard: string | undefined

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

/**
 * Call before any of the user's code runs in a process that may be forked, and the result after it. That gives the reason
 * why the generators of this process cannot be renewed, worded to follow a file's name.
 */
export function watchRandomness(sourceOf: SourceOf): () => string | undefined {
  watchMathRandom()
  const twisters = watchTwisters()
  const stopRecording = recordDraws(sourceOf, twisters.onDraw)
  return () => {
    const draws = stopRecording()
    twisters.stop()
    return withRealBuiltins(() => {
      const unknown = twisters.adopt(draws).filter((draw) => !adoptPool(draw))
      const sqlite = findSqlite(requireCache)
      const kept = findKept(unknown) ?? findClockSeeded(Object.keys(requireCache)) ?? sqlite
      if (kept) hazard ??= `keeps ${kept.what} (in ${kept.owner}) that every fork would repeat`
      forgetSources()
      return hazard
    })
  }
}
