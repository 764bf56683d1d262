import { execFileSync, spawnSync } from 'node:child_process'
import { describe, expect, test } from 'vitest'
import { createProject, runIf, testFile, VITEST } from '../../support/project.js'

const SOURCE = testFile(`
  import { stat } from 'node:fs/promises'
  let runs = 0
  test.concurrent.each([1, 2, 3])('%i', async () => { await stat('.'); expect(++runs).toBe(1) })`)
const FILES = { 'a.test.ts': SOURCE, 'b.test.ts': SOURCE }

/** The limit is on all that a user runs, and root has none. No process has this id. */
const USER = 2 ** 30 + process.pid
const AS_USER = ['setpriv', `--reuid=${USER}`, `--regid=${USER}`, '--clear-groups']
const canChangeUser = spawnSync(AS_USER[0], [...AS_USER.slice(1), process.execPath, VITEST, '--version']).status === 0

/** Vitest's own threads depend on the cores, so the limit is set as the run starts, to `more` than it has by then. */
function runWithThreads(more, files = FILES) {
  const limiter = `
    import { execFileSync } from 'node:child_process'
    import { readdirSync } from 'node:fs'
    const limit = () => readdirSync('/proc/self/task').length + ${more}
    export default class { onTestRunStart() { execFileSync('prlimit', ['--pid', process.pid, '--nproc=' + limit()]) } }`
  const project = createProject({ files: { ...files, 'limit.js': limiter }, test: { maxWorkers: 2 } })
  execFileSync('chown', ['-hR', `${USER}`, project.parent])
  return project.run(['--reporter=./limit.js'], { command: [...AS_USER, process.execPath, VITEST] })
}

runIf(
  canChangeUser,
  'it needs root, to run as another user',
  describe,
)('under a limit on processes and threads', () => {
  test('with room for one process, the tests run one at a time', async () => {
    const result = await runWithThreads(18)
    result.expectAllPassed(6)
    expect(result.output).toMatch(/because the limit of \d+ processes and threads \(ulimit -u\) leaves no room/)
  })

  test('with room for the templates, they are forked', async () => {
    const result = await runWithThreads(92)
    result.expectAllPassed(6)
    expect(result.output).toContain('vitest-isolate: fork engine')
  })

  test('that the pool cannot read, a test that is refused a thread names it', async () => {
    const source = testFile(`
      import { execFileSync } from 'node:child_process'
      import { stat } from 'node:fs/promises'
      test('refused', () => { execFileSync('prlimit', ['--pid', process.pid, '--nproc=1']); return stat('.') })
      test('aborts', () => process.abort())
      test('after', () => {})`)
    const result = await runWithThreads(1000, { 'a.test.ts': source })
    expect(result.error('refused').message).toMatch(/SIGABRT.*\n.*limit of processes and threads/)
    expect(result.error('aborts').message).toMatch(/SIGABRT(?!.*limit of)/s)
    expect(result.states.after).toBe('passed')
  })

  test('with room for none, each file fails and names the limit', async () => {
    const result = await runWithThreads(8)
    for (const file of Object.keys(FILES))
      expect(result.suite(file).errors[0].message).toMatch(/limit of \d+ processes and threads \(ulimit -u\)/)
  })
})

runIf(process.platform === 'linux', 'it needs prlimit')('under a low limit on open files, the tests run', async () => {
  const hog = `
    import { openSync, readdirSync } from 'node:fs'
    export default class { onTestRunStart() { while (readdirSync('/proc/self/fd').length < 170) openSync('/dev/null') } }`
  const project = createProject({ files: { ...FILES, 'hog.js': hog }, test: { maxWorkers: 2 } })
  const command = ['prlimit', '--nofile=200', process.execPath, VITEST]
  const result = await project.run(['--reporter=./hog.js'], { command })
  result.expectAllPassed(6)
  expect(result.output).toMatch(/because the limit of \d+ open files \(ulimit -n\) leaves no room/)
})
