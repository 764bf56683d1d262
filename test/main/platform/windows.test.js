import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { beforeEach, expect, onTestFinished, test } from 'vitest'
// The built module, as it finds the addon beside itself.
import { endRun, platform } from '../../../dist/main/platform/processes.js'
import { IS_WINDOWS, isAlive } from '../../support/processes.js'

/** Once it is told to, it starts a detached process with an empty environment, and prints the id. */
const PARENT = `process.stdin.once('data', () => {
  const options = { detached: true, stdio: 'ignore', env: {} }
  console.log(require('node:child_process').spawn(process.execPath, ['-e', 'setInterval(Date, 601)'], options).pid)
})`

beforeEach(({ skip }) => skip(!IS_WINDOWS, 'it needs Windows: npm run test:wine'))

async function family(marker) {
  const parent = spawn(process.execPath, ['-e', PARENT])
  onTestFinished(() => endRun(marker.split('.')[0]))
  platform.track(parent.pid, marker)
  parent.stdin.write('now')
  const [printed] = await once(parent.stdout, 'data')
  return { parent, detached: Number(printed) }
}

test("a detached process is found after its parent has died, and ends with its own run and no other's", async () => {
  const [runId, otherId] = [randomUUID(), randomUUID()]
  const [own, other] = [await family(`${runId}.1`), await family(`${otherId}.1`)]
  expect(platform.children(own.parent.pid)).toEqual([own.detached])
  expect(platform.describe(own.detached).command).toContain('setInterval(Date, 601)')
  expect(platform.residentBytes(own.parent.pid)).toBeGreaterThan(1e7)

  own.parent.kill()
  await once(own.parent, 'exit')
  expect(platform.describe(own.parent.pid)).toBeUndefined()
  expect(platform.marked((marker) => marker.startsWith(runId))).toEqual([own.detached])
  expect(platform.markerOf(own.detached)).toBe(`${runId}.1`)

  endRun(runId)
  await expect.poll(() => isAlive(own.detached), { timeout: 60_000 }).toBe(false)
  expect([other.parent.pid, other.detached].map(isAlive)).toEqual([true, true])
})
