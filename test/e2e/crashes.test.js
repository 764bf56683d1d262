import { beforeAll, describe, expect, test } from 'vitest'
import { IS_WINDOWS } from '../support/processes.js'
import { createProject, run, skipOnWindows, testFile } from '../support/project.js'

describe.each(['test', 'file'])('with per: %s, a death', (per) => {
  let result
  beforeAll(async () => {
    const test = { execArgv: ['--max-old-space-size=100'] }
    result = await run({ fixture: 'crashes', pool: { per }, test, args: ['deaths'] })
  })

  test.each([
    ['a segfault', /(killed by SIGSEGV|STATUS_ACCESS_VIOLATION).*\n.*stderr:\n {2}\| last words$/],
    ['an exit with code 0', /exited with code 0/],
    ['a full heap', /ran out of memory/],
    ['a crash that is expected to fail', IS_WINDOWS ? /exited with code 1 / : /SIGKILL/],
    ['process.exit', /process.exit unexpectedly called with "3"/],
  ])('by %s fails that test', (name, message) => {
    expect(result.error(name).message).toMatch(message)
  })

  test('is no failure that test.fails expects, in any repeat', () => {
    expect(result.test('a crash in one repeat').state).toBe('failed')
  })

  test('is retried', () => {
    expect(result.test('a crash that is retried')).toMatchObject({ state: 'passed', counts: { retryCount: 1 } })
  })

  test.each([
    'a failure and then a crash',
    'a soft failure, a log and then a crash',
    'a failure and then a crash in its clean-up',
  ])('hides nothing of %s', (test) => {
    expect(result.test(test).errors.map(({ name }) => name)).toEqual(['AssertionError', 'ProcessCrashError'])
  })

  test('does not lose what was logged just before it', () => {
    expect(result.logs).toEqual([
      { type: 'stderr', content: 'about to die\n', owner: 'a soft failure, a log and then a crash' },
    ])
  })

  test("in a suite's hook fails that suite", () => {
    expect(result.suite('a set-up that dies').errors).toMatchObject([{ name: 'ProcessCrashError' }])
    expect(result.states).toMatchObject({ 'never run': 'skipped', 'never run either': 'skipped' })
  })

  test('costs no other test', () => {
    expect(result.states).toMatchObject({ before: 'passed', after: 'passed' })
    expect([result.exitCode, result.unhandled]).toEqual([1, []])
  })
})

test('a death while a file loads fails that file', async () => {
  const result = await run({ files: { 'a.test.ts': 'process.abort()' } })
  expect(result.suite('a.test.ts').errors[0].message).toContain('SIGABRT')
})

test('where a death cuts a burst of logs short, the output says so', async () => {
  const source = testFile(
    `test('a', () => { for (let n = 1; n < 300; n++) console.log(n); process.kill(process.pid, 'SIGKILL') })`,
  )
  const { logs } = await run({ files: { 'a.test.ts': source } })
  expect(logs[0].content).toMatch(/\n200\n.*more than 200 times/)
})

test('a timer that is due as its test ends still throws', async () => {
  const source = testFile(`
    const busy = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); }
    const throwIn = (ms, message) => setTimeout(() => { throw new Error(message) }, ms)
    test('overdue', () => { throwIn(10, 'overdue'); busy(40) })
    test('at once', () => { throwIn(0, 'at once') })
    test('after a timer', async () => { throwIn(10, 'after a timer'); await new Promise((done) => setTimeout(done)); busy(40) })`)
  const { unhandled } = await run({ files: { 'a.test.ts': source } })
  expect(unhandled.map(({ message }) => message).sort()).toEqual(['after a timer', 'at once', 'overdue'])
})

test('an assertion behind work that its test does not await still fails the run, and names the test', async () => {
  const source = testFile(`
    import { pbkdf2 } from 'node:crypto'
    import { readFile } from 'node:fs/promises'
    test('reads', () => {
      void (async () => { for (let n = 0; n < 20; n++) await readFile('package.json'); expect('read').toBe('') })()
    })
    test('hashes', () => { pbkdf2('a', 'b', 20_000, 8, 'sha256', () => expect('hashed').toBe('')) })
    // The work goes on for as long as the later tests take.
    test('takes a while', () => new Promise((resolve) => setTimeout(resolve, 1500)))
    test('reads for ever', () => { void (async () => { for (;;) await readFile('package.json') })() })`)
  const { unhandled, exitCode, states } = await run({ files: { 'a.test.ts': source } })
  // The two go on side by side, so either may fail first.
  expect(unhandled.toSorted((a, b) => a.message.localeCompare(b.message))).toMatchObject([
    { message: expect.stringContaining('hashed'), VITEST_TEST_NAME: 'hashes' },
    { message: expect.stringContaining('read'), VITEST_TEST_NAME: 'reads' },
  ])
  expect([exitCode, states['reads for ever']]).toEqual([1, 'passed'])
})

test('a test cannot break its own reporting', async () => {
  const { tests, suites, unhandled } = await run({ fixture: 'crashes', args: ['tampering'] })
  expect(tests).toHaveLength(10)
  for (const { name, errors } of tests) expect(errors, name).toMatchObject([{ message: 'the real failure' }])
  expect([...suites[0].errors, ...unhandled]).toEqual([])
})

describe.skipIf(process.platform === 'darwin')('leaked processes are ended before the next test', () => {
  skipOnWindows('it needs a Unix shell; windows.test.js checks leaks there')
  const leaks = (policy) => run({ fixture: 'crashes', pool: { leaks: policy }, args: ['leaks'] })

  test('with a warning on the test', async () => {
    const result = await leaks('warn')
    result.expectAllPassed(3)
    expect(result.logs).toMatchObject([
      { owner: 'a child', content: expect.stringContaining('sleep 601') },
      { owner: 'a detached grandchild that ignores SIGTERM', content: expect.stringContaining('sleep 602') },
    ])
  })

  test('with a failure', async () => {
    const { tests } = await leaks('fail')
    expect(tests.map(({ errors }) => errors.map(({ name }) => name))).toEqual([
      ['ProcessLeakError'],
      ['ProcessLeakError'],
      [],
    ])
  })

  test('though they have left their parent and their environment behind', async () => {
    const source = testFile(`
      import { execSync } from 'node:child_process'
      test('daemon', () => { execSync('setsid sleep 605 >/dev/null 2>&1 &', { env: { PATH: process.env.PATH } }) })`)
    const result = await run({ files: { 'a.test.ts': source }, pool: { leaks: 'fail' } })
    expect(result.error('daemon').message).toContain('sleep 605')
  })

  test("and are never taken for another file's", async () => {
    const files = {
      'daemon.test.ts': testFile(`
        import { execSync } from 'node:child_process'
        import fs from 'node:fs'
        test('keeps a daemon', { timeout: 0 }, async () => {
          const pid = Number(execSync('sleep 604 >/dev/null 2>&1 & echo $!', { env: { PATH: process.env.PATH } }))
          fs.writeFileSync('started', '')
          await vi.waitUntil(() => fs.existsSync('ended'), { timeout: 100_000 })
          process.kill(pid)
        })`),
      'other.test.ts': testFile(`
        import { existsSync } from 'node:fs'
        test('ends meanwhile', { timeout: 0 }, () => vi.waitUntil(() => existsSync('started'), { timeout: 100_000 }))`),
      'signal.js': `import fs from 'node:fs'; export default class { onTestCaseResult() { fs.writeFileSync('ended', '') } }`,
    }
    const options = { pool: { leaks: 'fail' }, test: { maxWorkers: 2 }, args: ['--reporter=./signal.js'] }
    ;(await run({ files, ...options })).expectAllPassed(2)
  })

  test('in silence', async () => {
    const result = await leaks('ignore')
    result.expectAllPassed(3)
    expect(result.logs).toEqual([])
  })
})

test('a test that takes too much memory, floods its output or garbles its channel fails alone', async () => {
  const result = await run({ fixture: 'crashes', pool: { memoryLimit: '400MB' }, args: ['excess'] })
  expect(result.error('too much memory').message).toMatch(/reached \d+ MB .* memoryLimit of 400MB/)
  expect(result.error('a flood').name).toBe('OutputFloodError')
  // On Windows the channel is no socket, so the fixture cannot find it.
  if (!IS_WINDOWS) expect(result.error('garbage').name).toBe('ChannelError')
  expect(result.states.after).toBe('passed')
  expect(result.output.length).toBeLessThan(1e6)
})

test('memoryLimit fails the test that went over it, though the main process looks late', async () => {
  const files = {
    'a.test.ts': testFile(`
      test('first', () => {})
      test('innocent', () => new Promise((resolve) => setTimeout(resolve, 50)))
      test('greedy', () => { globalThis.kept = Buffer.alloc(500e6, 1) })`),
    'busy.js': `export default class { onTestCaseResult() { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 800) } }`,
  }
  const result = await run({ files, pool: { per: 'file', memoryLimit: '400MB' }, args: ['--reporter=./busy.js'] })
  expect(result.states).toEqual({ first: 'passed', innocent: 'passed', greedy: 'failed' })
})

describe('a process that cannot start is a clear error', () => {
  const files = { 'a.test.ts': testFile(`test.each([1, 2, 3])('%i', () => {})`) }

  test('with a bad execArgv', async () => {
    const { output, exitCode } = await run({ files, test: { execArgv: ['--no-such-flag'] } })
    expect(output).toContain('bad option: --no-such-flag')
    expect(exitCode).toBe(1)
  })

  test('with no descriptor left', async ({ skip }) => {
    skip(IS_WINDOWS, 'Windows has no ulimit')
    const hog = `
      import { closeSync, openSync } from 'node:fs'
      export default class {
        held = []
        onTestCaseResult() { try { for (;;) this.held.push(openSync('/dev/null')) } catch {} }
        onTestModuleEnd() { for (const fd of this.held.splice(0)) closeSync(fd) }
      }`
    const more = testFile(`test.each([1, 2, 3, 4, 5, 6])('%i', () => {})`)
    const project = createProject({ files: { 'a.test.ts': more, 'hog.js': hog } })
    const command = [
      'sh',
      '-c',
      'ulimit -n 300; exec "$@"',
      'sh',
      process.execPath,
      '../node_modules/vitest/vitest.mjs',
    ]
    const { tests, exitCode, output } = await project.run(['--reporter=./hog.js'], { command })
    expect(output).not.toContain('close timed out')
    expect(tests.flatMap(({ errors }) => errors)[0]).toMatchObject({
      name: 'ProcessStartError',
      message: expect.stringContaining('ulimit -n'),
    })
    expect(exitCode).toBe(1)
  })
})
