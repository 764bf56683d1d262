// Runs once the main process has died without cleaning up. See reaper.ts.
import { rmSync } from 'node:fs'
import { isAbsolute } from 'node:path'
import { endRun, platform } from './processes.ts'

const [runId, notes = '{}'] = process.argv.slice(2)
if (runId) {
  const { unmarked = [], groups = [] } = JSON.parse(notes)
  for (const [id, marker] of groups) platform.groups?.set(id, marker)
  endRun(runId, unmarked)
  const address = platform.channelAddress(runId)
  if (isAbsolute(address)) rmSync(address, { force: true })
}
