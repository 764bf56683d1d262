// V8 compiles a function when it is first called, and forks do not learn from each other. What is done here is done once.
import { setTimeout } from 'node:timers'
import { DEFAULT_BUDGETS } from '../../shared/sanitize/budgets.ts'
import { sanitizeRecord } from '../../shared/sanitize/record.ts'
import { encode } from '../../shared/wire/codec.ts'
import { encodeFrame, FrameReader } from '../../shared/wire/frames.ts'
import { withRealBuiltins } from '../builtins.ts'
import { finishWork } from '../event-loop.ts'
import type { Vitest } from '../vitest/modules.ts'

const ROUNDS = 30

/** Runs what every test's process runs, as far as that leaves no state behind. */
export async function warmUp({ chai }: Vitest): Promise<void> {
  const reader = new FrameReader(() => {})
  const rules = { budgets: DEFAULT_BUDGETS, locate: () => undefined }
  for (let round = 0; round < ROUNDS; round++) {
    const result = { state: 'pass', duration: performance.now(), retryCount: round, errors: undefined }
    const update = withRealBuiltins(() => encode({ result: sanitizeRecord(result, rules), meta: {} }))
    reader.push(encodeFrame({ type: 'event', update }))
    new AbortController().signal.addEventListener('abort', () => {})
    clearTimeout(setTimeout(() => {}, round).unref())
    chai.expect(result).to.deep.equal({ ...result })
  }
  await finishWork()
}
