// Runs once the main process has died without cleaning up. See janitor.ts.
import { rmSync } from 'node:fs'
import { isAbsolute } from 'node:path'
import { endRun, platform } from './processes.ts'

const runId = process.argv[2]
if (runId) {
  endRun(runId)
  const address = platform.channelAddress(runId)
  if (isAbsolute(address)) rmSync(address, { force: true })
}
