// What other files check with signals, a shell and /proc, in Windows' terms.
import { beforeAll, describe, expect, test } from 'vitest'
import { IS_WINDOWS, isAlive } from '../support/processes.js'
import { createProject, PATIENTLY, run, testFile } from '../support/project.js'

const DAEMON = `
  import { spawn, spawnSync } from 'node:child_process'
  import fs from 'node:fs'
  const DAEMON = "require('fs').writeFileSync('daemon', '' + process.pid); setInterval(Date, 602)"
  /** Its parent has ended, and it has nothing of this process's environment. */
  async function startDaemon() {
    const start = "require('child_process').spawn(process.execPath, ['-e', process.argv[1]], { detached: true, env: {} }).unref(); process.exit()"
    spawnSync(process.execPath, ['-e', start, DAEMON], { stdio: 'ignore' })
    await vi.waitUntil(() => fs.existsSync('daemon') && fs.statSync('daemon').size, { timeout: 60_000 })
  }`

describe.runIf(IS_WINDOWS)('on Windows', () => {
  let result
  beforeAll(async () => {
    const source = testFile(`type Moved = never
      function spin(): Moved { for (;;); }
      ${DAEMON}
      test('an abort', () => process.abort())
      test('an access violation', () => process.reallyExit(0xc0000005 | 0))
      test('an endless loop', { timeout: 500 }, () => spin())
      test('a daemon', startDaemon)
      test('after the daemon', () => expect(() => process.kill(Number(fs.readFileSync('daemon')), 0)).toThrow('ESRCH'))
      test('a child that ends with its parent', () => { spawn(process.execPath, ['-e', 'setInterval(Date, 601)']) })
      test('memory that is never given back', () => { globalThis.kept = Buffer.alloc(500e6, 1); for (;;); })
      test('a snapshot', () => expect('a').toMatchSnapshot())`)
    const options = { pool: { leaks: 'fail', memoryLimit: '400MB' }, test: { testTimeout: 100_000 } }
    result = await run({ files: { 'a é/a.test.ts': source }, name: 'my projéct (1)', ...options })
  })

  test.each([
    ['an abort', /exited with code 134 \(an abort/],
    ['an access violation', /exited with code 0xC0000005 \(STATUS_ACCESS_VIOLATION/],
    ['an endless loop', /timed out in 500ms.*\nIt was stuck in JavaScript/],
    ['a daemon', /left running.*\n.*setInterval\(Date, 602\)/],
    ['memory that is never given back', /over its memoryLimit of 400MB/],
  ])('%s fails its own test', (name, message) => {
    expect(result.error(name).message).toMatch(message)
  })

  test('a stuck test shows its line in the source', () => {
    expect(result.output).toMatch(/❯ spin a é\/a.test.ts:2:/)
  })

  test('the other tests pass, and the daemon has ended before the next one', () => {
    const others = ['after the daemon', 'a child that ends with its parent', 'a snapshot']
    expect(others.map((name) => result.states[name])).toEqual(['passed', 'passed', 'passed'])
    expect(result.snapshots).toMatchObject({ added: 1 })
  })

  test('nothing outlives a main process that is killed', async () => {
    const source = testFile(`${DAEMON}
      test('spins', { timeout: 0 }, async () => { await startDaemon(); fs.writeFileSync('spinning', ''); for (;;); })`)
    const project = createProject({ files: { 'a.test.ts': source } })
    const session = project.start(['run'])
    await expect.poll(() => project.has('spinning'), PATIENTLY).toBe(true)
    expect(session.processes().map(({ pid }) => pid)).toContain(Number(project.read('daemon')))
    session.child.kill()
    await expect.poll(session.processes, PATIENTLY).toEqual([])
    expect(isAlive(project.read('daemon'))).toBe(false)
  })
})
