import type {} from 'vitest'
import type { PoolRunnerInitializer } from 'vitest/node'
import { whyForkIsMissing } from './engines/fork/fork-engine.ts'
import { type IsolateOptions, resolveOptions } from './options/options.ts'
import { ForkUnavailableError, IsolateWorker, POOL_NAME } from './pool/pool-worker.ts'
import { checkInstalledVersion } from './vitest/main/version.ts'

export type { IsolateOptions }

declare module 'vitest' {
  interface TaskMeta {
    /**
     * On a suite, `'suite'` makes its tests share one process, apart from all others.
     * On a test or a suite, `'test'` gives each test a process, whatever the file or an outer suite says.
     */
    isolate?: 'test' | 'suite'
  }
}

/**
 * A Vitest pool that runs each test in a process of its own.
 *
 * @example
 * export default defineConfig({ test: { pool: isolatePool() } })
 */
export function isolatePool(options?: IsolateOptions): PoolRunnerInitializer {
  checkInstalledVersion()
  const resolved = resolveOptions(options, process.env)
  const missing = resolved.engine === 'fork' && whyForkIsMissing()
  if (missing) throw new ForkUnavailableError(missing)
  return { name: POOL_NAME, createPoolWorker: (poolOptions) => new IsolateWorker(poolOptions, resolved) }
}
