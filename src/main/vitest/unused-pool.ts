// A `pool` beside `projects` reaches only the projects that extend the root config.
import type { BaseSequencer, TestSpecification, Vitest } from 'vitest/node'
import { POOL_NAME } from './pool-name.ts'

const WATCHED = Symbol.for('vitest-isolate.watches-projects')

/**
 * Vitest never calls a pool that no project uses, and a pool is no plugin. The sequencer is the one public class that
 * sees a run's projects, whichever pools and reporters they have.
 */
export async function warnIfProjectsIgnore(): Promise<void> {
  // The config may be Vite's too, or be imported by a test.
  if (!process.env.VITEST || process.env.VITEST_WORKER_ID) return
  // Vitest may be installed where this package cannot see it.
  const prototype = (await import('vitest/node').catch(() => undefined))?.BaseSequencer.prototype
  if (!prototype || WATCHED in prototype) return
  const { sort } = prototype
  const warned = new WeakSet<object>()
  function sortAndWarn(this: BaseSequencer, files: TestSpecification[]): Promise<TestSpecification[]> {
    const { config, logger } = this.ctx
    const warning = warned.has(config) ? undefined : warningFor(this.ctx, files)
    if (warning) logger.warn(`[vitest-isolate] ${warning}`)
    if (warning) warned.add(config)
    return sort.call(this, files)
  }
  Object.assign(prototype, { sort: sortAndWarn, [WATCHED]: true })
}

function warningFor({ config }: Vitest, files: TestSpecification[]): string | undefined {
  // A project on any pool but the default has chosen it.
  const ignoring = new Set(
    files.filter(({ pool }) => pool === 'forks').map(({ project }) => JSON.stringify(project.name)),
  )
  if (config.pool !== POOL_NAME || ignoring.size === 0) return undefined
  return (
    `The "pool" beside "projects" does not reach ${[...ignoring].join(', ')}, whose tests are not isolated. ` +
    'Set "pool: isolatePool()" in each project, give an inline project "extends: true", or run "vitest-isolate" in place of "vitest".'
  )
}
