import type {} from 'vitest'
import type { PoolRunnerInitializer } from 'vitest/node'
import { FEATURES } from './features/main.ts'
import { createPool } from './main/pool/create-pool.ts'
import { warnIfProjectsIgnore } from './main/vitest/unused-pool.ts'
import { checkInstalledVersion } from './main/vitest/version.ts'
import type { IsolateOptions } from './options/options.ts'

export type { IsolateOptions }

declare module 'vitest' {
  interface TaskMeta {
    /**
     * On a suite, `'suite'` makes its tests share one process, apart from all others.
     * On a test or a suite, `'test'` gives each test a process, whatever the file or an outer suite says.
     */
    isolate?: 'test' | 'suite'
    /**
     * On a suite, `'once'` runs its `beforeAll`, `afterAll` and `aroundAll` once, and gives each test a copy of the
     * result. `'each'` runs them in each test's process. It overrides the pool's `setup`, for nested suites too.
     */
    isolateSetup?: 'each' | 'once'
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
  void warnIfProjectsIgnore()
  return createPool(options, FEATURES)
}
