import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Macos } from '../../../src/main/platform/macos.ts'

/** Output in the format of Apple's ps(1), by the arguments that give it. It was written from the manual, not recorded. */
const OUTPUT = {
  '-ww -A -o pid= -o ppid= -o rss=': [
    '    1     0  12864',
    '  501     1   4096',
    '  502   501 1048576',
    '99998   501      0',
  ],
  '-ww -p 502 -o state= -o lstart= -o command=': ['S+   Tue Mar  4 09:05:01 2025     /opt/my app/node a  b'],
  '-ww -p 503 -o state= -o lstart= -o command=': ['RNs  Wed Dec 31 23:59:59 2025     (node)'],
  '-ww -p 504 -o state= -o lstart= -o command=': ['Z+   Tue Mar  4 09:05:01 2025     <defunct>'],
  '-ww -p 505 -o state= -o lstart= -o command=': [],
  '-ww -E -p 502 -o command=': ['env VITEST_ISOLATE_PROCESS=other.1 HOME=/Users/a b VITEST_ISOLATE_PROCESS=run.2 A=1'],
  '-ww -E -p 503 -o command=': ['sleep 1 NOT_VITEST_ISOLATE_PROCESS=run.2'],
  '-ww -E -x -o pid= -o command=': [
    '  501 -zsh HOME=/Users/a',
    '  502 node VITEST_ISOLATE_PROCESS=run.2 HOME=/Users/a',
    '  503 grep VITEST_ISOLATE_PROCESS=run.2 VITEST_ISOLATE_PROCESS=other.1',
    '  504 node VITEST_ISOLATE_PROCESS=run.20',
    '99998 sleep 1 VITEST_ISOLATE_PROCESS=run.2',
  ],
}

function documented() {
  const ps = vi.fn((args) => OUTPUT[args.join(' ')].map((line) => `${line}\n`).join(''))
  return { ps, macos: new Macos(ps) }
}

describe('on output in the documented format', () => {
  test('a process is described until it has ended', () => {
    const { macos } = documented()
    expect([502, 503, 504, 505].map((pid) => macos.describe(pid))).toEqual([
      { pid: 502, started: 'Tue Mar  4 09:05:01 2025', command: '/opt/my app/node a  b' },
      { pid: 503, started: 'Wed Dec 31 23:59:59 2025', command: '(node)' },
      undefined,
      undefined,
    ])
  })

  test('children and memory are read, in KiB', () => {
    const { macos } = documented()
    expect([macos.children(501), macos.children(502)]).toEqual([[502, 99998], []])
    expect([macos.residentBytes(502), macos.residentBytes(7)]).toEqual([2 ** 30, undefined])
  })

  test('a marker is taken from the environment, and not from the arguments', () => {
    const { macos } = documented()
    expect([macos.markerOf(502), macos.markerOf(503)]).toEqual(['run.2', undefined])
    expect(macos.marked((marker) => marker === 'run.2')).toEqual([502, 99998])
  })

  test('periodic checks share one listing, and other calls get a new one', () => {
    vi.useFakeTimers({ toFake: ['performance'] })
    onTestFinished(() => vi.useRealTimers())
    const { ps, macos } = documented()
    for (const pid of [501, 502]) [macos.residentBytes(pid), macos.children(pid, 250)]
    expect(ps).toHaveBeenCalledTimes(1)
    macos.children(501)
    vi.advanceTimersByTime(100)
    macos.residentBytes(501)
    expect(ps).toHaveBeenCalledTimes(3)
  })
})

test("a temporary folder that is too deep for a socket's path is not used", (context) => {
  context.skip(process.platform === 'win32', 'Windows has no such sockets')
  onTestFinished(() => vi.unstubAllEnvs())
  vi.stubEnv('TMPDIR', '/var/folders/zz/T')
  expect(new Macos().channelAddress('id')).toBe('/var/folders/zz/T/vitest-isolate-id')
  vi.stubEnv('TMPDIR', `/${'é'.repeat(45)}`)
  expect(new Macos().channelAddress('id')).toBe('/tmp/vitest-isolate-id')
})

// Linux's takes the same arguments, apart from -E.
test('a real ps shows a child, its command and its memory', (context) => {
  context.skip(process.platform === 'win32' || !existsSync('/bin/ps'), 'this system has no ps')
  const child = spawn('sleep', ['600'])
  onTestFinished(() => child.kill())
  const macos = new Macos()
  expect(macos.children(process.pid)).toContain(child.pid)
  expect(macos.describe(child.pid).command).toBe('sleep 600')
  expect(macos.residentBytes(process.pid)).toBeGreaterThan(1e7)
})
