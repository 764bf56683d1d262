// Runs once the main process has died without cleaning up. See reaper.ts.
import { rmSync } from 'node:fs'
import { isAbsolute } from 'node:path'
import { endRun, platform } from './processes.ts'

const [runId, unmarked = '[]'] = process.argv.slice(2)
if (runId) {
  endRun(runId, JSON.parse(unmarked))
  const address = platform.channelAddress(runId)
  if (isAbsolute(address)) rmSync(address, { force: true })
}
