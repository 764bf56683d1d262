// Vitest's worker is given its file together with everything else. These hold it back, so that one start serves many.
import { performance } from 'node:perf_hooks'
import process from 'node:process'
import type { LoadJob, WorkerIds } from '../../shared/wire/jobs.ts'
import { wrap } from '../node/patches.ts'
import type { Traces, WorkerState } from './internals.ts'

const { env } = process

/** Vitest makes its runner, which may import the user's modules, while it sets up its globals. It now does so last. */
export function beforeMakingRunner(traces: Traces, action: () => Promise<void>): void {
  let others: unknown[] | undefined = []
  const makeRunner = async (make: () => unknown): Promise<unknown> => {
    // The other parts begin right after this one.
    await undefined
    const begun = others ?? []
    others = undefined
    await Promise.all(begun)
    await action()
    return make()
  }
  wrap(traces, '$', (run, [name]) => {
    if (name === 'vitest.runtime.runner') return makeRunner(run)
    const result = run()
    others?.push(result)
    return result
  })
}

export function assignFile(state: WorkerState, { context, ids }: LoadJob, isEnvironmentShared: boolean): void {
  state.ctx.files.push(...context.files)
  state.ctx.providedContext = context.providedContext
  state.providedContext = context.providedContext
  assignIds(state, ids)
  if (isEnvironmentShared) state.durations.prepare = performance.now()
}

export function assignIds({ ctx }: WorkerState, { pool, worker }: WorkerIds): void {
  env.VITEST_POOL_ID = String(pool)
  env.VITEST_WORKER_ID = String(worker)
  ctx.workerId = worker
  if ('concurrencyId' in ctx) ctx.concurrencyId = pool
}
