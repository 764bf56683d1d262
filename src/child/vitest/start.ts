// Vitest's worker is given its file together with everything else. These hold it back, so that one start serves many.
import { performance } from 'node:perf_hooks'
import process from 'node:process'
import type { LoadJob, WorkerIds } from '../../shared/wire/jobs.ts'
import type { Traces, WorkerState } from './internals.ts'

const { env } = process

/** Vitest makes its runner, which may import the user's modules, while it sets up its globals. It now does so last. */
export function beforeMakingRunner(traces: Traces, action: () => Promise<void>): void {
  const span = traces.$
  const others: unknown[] = []
  const makeRunner = async (make: () => unknown): Promise<unknown> => {
    // The other parts begin right after this one.
    await undefined
    traces.$ = span
    await Promise.all(others)
    await action()
    return make()
  }
  traces.$ = (name, ...rest) => {
    const run = (): unknown => span.call(traces, name, ...rest)
    if (name === 'vitest.runtime.runner') return makeRunner(run)
    others.push(run())
    return others.at(-1)
  }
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
