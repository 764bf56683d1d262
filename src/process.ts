// Vite may transform this file as it does the user's, so it imports no code. The pool has what does the work.
import type { CallEnding, RunInProcessOptions } from './features/closures/ending.ts'

export type { CallEnding as Ending, RunInProcessOptions }

type Run = (closure: unknown, options: unknown) => Promise<unknown>

const run = (globalThis as Record<symbol, (() => Run) | undefined>)[Symbol.for('vitest-isolate:process')]?.()

/**
 * Runs a closure in another process, which starts from the loaded test file, and tells how that process ended.
 * The variables that the closure uses are copied as they are now.
 *
 * @example
 * expect(await runInProcess(() => startServer({ port: -1 }))).toMatchObject({ status: 'exited', code: 78 })
 */
export async function runInProcess<T>(fn: () => T, options?: RunInProcessOptions): Promise<CallEnding<Awaited<T>>> {
  if (run) return run(fn, options) as Promise<CallEnding<Awaited<T>>>
  throw new Error(
    'runInProcess only works in a test that runs on the vitest-isolate pool. ' +
      'Set `test.pool` to `isolatePool()` in your Vitest config, or run `vitest-isolate` in place of `vitest`.',
  )
}
