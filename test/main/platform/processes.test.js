import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { expect, onTestFinished, test, vi } from 'vitest'
import { endRun, signal } from '../../../src/main/platform/processes.ts'
import { isAlive } from '../../support/processes.js'

async function sleeper(marker) {
  const child = spawn('sleep', ['600'], { env: { ...process.env, VITEST_ISOLATE_PROCESS: marker } })
  onTestFinished(() => child.kill())
  await once(child, 'spawn')
  return child
}

test('ids that mean a group, init or the main process are never signalled', () => {
  const kill = vi.spyOn(process, 'kill').mockReturnValue(true)
  onTestFinished(() => kill.mockRestore())
  for (const pid of [0, -1, -500, 1, Number.NaN, process.pid]) signal(pid, 0)
  expect(kill).not.toHaveBeenCalled()
})

test("ending a run ends its processes, and no other run's", async ({ skip }) => {
  skip(process.platform === 'win32', 'windows.test.js has this for Windows')
  const runId = randomUUID()
  const [own, other] = [await sleeper(`${runId}.1`), await sleeper(`${runId}0.1`)]
  endRun(runId)
  expect(await once(own, 'exit')).toEqual([null, 'SIGKILL'])
  expect(isAlive(other.pid)).toBe(true)
})
