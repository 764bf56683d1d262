// A plain implementation, which has not been run on Windows. It looks for no strays: Node puts a process's children
// in a job object, which ends them with it unless they were detached.
import { spawnSync } from 'node:child_process'
import type { Platform } from './platform.ts'

export const windows: Platform = {
  channelAddress: (runId) => `\\\\.\\pipe\\vitest-isolate-${runId}`,
  describe: () => undefined,
  children: () => [],
  markerOf: () => undefined,
  marked: () => [],

  residentBytes(pid) {
    const { stdout } = spawnSync('tasklist', ['/FI', `PID eq ${pid}`, '/FO', 'CSV', '/NH'], {
      encoding: 'utf8',
      windowsHide: true,
    })
    const lastColumn = /"([^"]*)"\s*$/.exec(stdout ?? '')?.[1] ?? ''
    return Number(lastColumn.replace(/\D/g, '')) * 1024 || undefined
  },
}
