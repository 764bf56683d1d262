// A plain implementation on `ps`, which other Unix systems get too. It has not been run on any of them.
import { spawnSync } from 'node:child_process'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MARKER_VARIABLE } from '../../shared/wire/greeting.ts'
import type { Platform } from './platform.ts'

const MARKER = new RegExp(`\\s${MARKER_VARIABLE}=(\\S+)`)

export const macos: Platform = {
  // A socket's path has room for about 100 bytes.
  channelAddress: (runId) => join(tmpdir(), `vitest-isolate-${runId}`),

  describe(pid) {
    const [, state, started, command] =
      /^\s*(\S+)\s+(.{24})\s+(.*)/.exec(ps('-o', 'stat=,lstart=,command=', '-p', `${pid}`)[0] ?? '') ?? []
    return state && started && !state.startsWith('Z') ? { pid, started, command: command ?? '' } : undefined
  },

  children: (pid) =>
    ps('-axo', 'pid=,ppid=').flatMap((line) => {
      const [child, parent] = line.trim().split(/\s+/).map(Number)
      return parent === pid && child ? [child] : []
    }),

  markerOf: (pid) => MARKER.exec(ps('-Ewwo', 'command=', '-p', `${pid}`).join(' '))?.[1],

  marked: (matches) =>
    ps('-axEwwo', 'pid=,command=').flatMap((line) => {
      const marker = MARKER.exec(line)?.[1]
      return marker && matches(marker) ? [Number.parseInt(line, 10)] : []
    }),

  residentBytes: (pid) => Number(ps('-o', 'rss=', '-p', `${pid}`)[0]) * 1024 || undefined,
}

function ps(...args: string[]): string[] {
  const { stdout } = spawnSync('ps', args, {
    encoding: 'utf8',
    maxBuffer: 256 * 1024 * 1024,
    env: { ...process.env, LC_ALL: 'C' },
  })
  return (stdout ?? '').split('\n').filter(Boolean)
}
