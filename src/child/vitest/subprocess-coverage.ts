// With `coverage.autoAttachSubprocess`, the processes that a test starts write their coverage to a folder, which Vitest
// empties as the file ends. Forks that shared it would remove what another is about to read.
import { renameSync } from 'node:fs'
import process from 'node:process'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { ownPid } from '../node/own-process.ts'
import type { Config } from './internals.ts'
import type { Vitest } from './modules.ts'

const { env } = process

/** Call the result as a job begins. In a new fork, it gives the process a folder of its own. */
export async function prepareCoverageFolder({ coverage }: Config, vitest: Vitest): Promise<(() => void) | undefined> {
  if (!coverage.enabled || coverage.provider !== 'v8' || !coverage.autoAttachSubprocess) return undefined
  const provider = (await vitest.importBeside('@vitest/coverage-v8')).default as { extendedContextCoverageDir?: string }
  let owner = ownPid()
  return () => {
    const shared = provider.extendedContextCoverageDir
    if (!shared || owner === ownPid()) return
    owner = ownPid()
    const own = `${shared}-${owner}`
    // The first fork takes along what was written before it was made.
    tryOrUndefined(() => renameSync(shared, own))
    provider.extendedContextCoverageDir = own
    if (env.NODE_V8_COVERAGE === shared) env.NODE_V8_COVERAGE = own
  }
}
