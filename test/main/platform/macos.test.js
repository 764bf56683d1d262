import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Macos } from '../../../src/main/platform/macos.ts'
import { createProject, runIf, testFile } from '../../support/project.js'

/** Output in the format of Apple's ps(1), by the arguments that give it. It was written from the manual, not recorded. */
const OUTPUT = {
  '-ww -A -o pid= -o ppid= -o pgid= -o state= -o lstart= -o command=': [
    '  501     1   501 Ss   Tue Mar  4 09:00:00 2025     -zsh',
    '  502   501   502 S+   Tue Mar  4 09:05:01 2025     /opt/my app/node a  b',
    '  503     1   502 RNs  Wed Dec 31 23:59:59 2025     my title',
    '  504   502   502 Z+   Tue Mar  4 09:05:01 2025     <defunct>',
    '  505     1   501 S    Tue Mar  4 09:05:01 2025     grep VITEST_ISOLATE_PROCESS=run.2',
    '99998   501 99998 S    Tue Mar  4 09:05:01 2025     sleep 1',
  ],
  '-ww -E -x -o pid= -o command=': [
    '  501 -zsh HOME=/Users/a NOT_VITEST_ISOLATE_PROCESS=run.2',
    '  502 node HOME=/Users/a b VITEST_ISOLATE_PROCESS=run.2 A=1',
    '  503 my title',
    '  505 grep VITEST_ISOLATE_PROCESS=run.2 VITEST_ISOLATE_PROCESS=other.1',
    '99998 sleep 1 VITEST_ISOLATE_PROCESS=run.2',
  ],
  '-ww -A -o pid= -o rss=': ['    1  12864', '  502 1048576'],
}

vi.mock('node:child_process', async (original) => ({
  ...(await original()),
  execFile: vi.fn((_, args, __, done) => setImmediate(done, null, `${OUTPUT[args.join(' ')].join('\n')}\n`)),
}))

describe('on output in the documented format', async () => {
  const macos = new Macos()
  macos.groups.set(502, 'run.2')
  await macos.listing.renew()

  test('a process is described until it has ended', () => {
    expect([502, 503, 504, 7].map((pid) => macos.describe(pid))).toEqual([
      { pid: 502, started: 'Tue Mar  4 09:05:01 2025', command: '/opt/my app/node a  b' },
      { pid: 503, started: 'Wed Dec 31 23:59:59 2025', command: 'my title' },
      undefined,
      undefined,
    ])
  })

  test("only the group of a test's process counts as its children", () => {
    expect([macos.children(501), macos.children(502)]).toEqual([[502, 99998], [503]])
  })

  test('a marker comes from the environment or the group, and not from the arguments', () => {
    expect([502, 501, 505].map((pid) => macos.markerOf(pid))).toEqual(['run.2', undefined, 'other.1'])
    expect(macos.marked((marker) => marker === 'run.2')).toEqual([502, 503, 99998])
  })

  test('memory is read in KiB', async () => {
    await expect.poll(() => macos.residentBytes(502)).toBe(2 ** 30)
  })

  test('callers share a listing, but not one that began too long before they asked', async () => {
    execFile.mockClear()
    const first = [macos.listing.renew(), macos.listing.renew()]
    await Promise.resolve()
    await Promise.all([...first, macos.listing.renew(60_000)])
    expect(execFile).toHaveBeenCalledTimes(2)
    await macos.listing.renew()
    expect(execFile).toHaveBeenCalledTimes(4)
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

/** The pool chooses its platform as it loads. Linux's ps takes the same arguments, but spells -E as e. */
const AS_ON_MACOS = `
  import processes from 'node:child_process'
  import fs from 'node:fs'
  import { syncBuiltinESMExports } from 'node:module'
  const { platform } = process
  for (const name of ['execFile', 'spawnSync']) {
    const original = processes[name]
    processes[name] = (file, args, ...rest) => {
      if (file !== '/bin/ps') return original(file, args, ...rest)
      fs.appendFileSync('log', name + '\\n')
      return original(file, args.map((arg) => (platform === 'linux' && { '-E': 'e', '-x': 'x' }[arg]) || arg), ...rest)
    }
  }
  syncBuiltinESMExports()
  Object.defineProperty(process, 'platform', { value: 'darwin' })
  const { isolatePool } = await import('vitest-isolate')
  Object.defineProperty(process, 'platform', { value: platform })
  export default { test: { testTimeout: 60_000, pool: isolatePool({ leaks: 'fail' }) } }`

runIf(existsSync('/bin/ps'), 'this system has no ps')(
  'a real ps is only asked once a test starts a process, and finds one that has set its title',
  async () => {
    const source = testFile(`
      import { spawn, spawnSync } from 'node:child_process'
      import fs from 'node:fs'
      const DAEMON = "process.title = 'titled'; require('fs').writeFileSync('daemon', '' + process.pid); setInterval(Date, 1000)"
      const asked = () => (fs.existsSync('log') ? fs.readFileSync('log', 'utf8') : '')
      test('is slow', () => new Promise((resolve) => setTimeout(resolve, 600)))
      test('not asked', () => expect(asked()).toBe(''))
      test('in its group', async () => {
        spawnSync('sh', ['-c', '"$0" -e "$1" &', process.execPath, DAEMON], { stdio: 'ignore', env: {} })
        await vi.waitUntil(() => fs.existsSync('daemon') && fs.statSync('daemon').size, 60_000)
      })
      test('detached', () => { spawn('sleep', ['601'], { detached: true, stdio: 'ignore' }).unref() })
      test('before a crash', () => { spawn('sleep', ['602']); process.kill(process.pid, 'SIGKILL') })
      test('never blocking', () => expect(asked()).toMatch(/^(execFile\\n)+$/))`)
    const project = createProject({ files: { 'a.test.ts': source, 'vitest.config.ts': AS_ON_MACOS } })
    const result = await project.run([], { env: { VITEST_ISOLATE_ENGINE: 'spawn' } })
    expect(result.states, result.output).toMatchObject({ 'not asked': 'passed', 'never blocking': 'passed' })
    expect(result.error('in its group').message).toContain(`pid ${project.read('daemon')}: titled`)
    expect(result.error('detached').message).toContain('sleep 601')
    expect(result.logs.map(({ content }) => content).join()).toContain('sleep 602')
  },
)
