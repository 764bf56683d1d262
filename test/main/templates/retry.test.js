import { describe, expect, test } from 'vitest'
import { createProject, runIf, testFile } from '../../support/project.js'

const RETRIED = 'A process was killed before it had begun a test'
const DIE_ONCE = `
  import fs from 'node:fs'
  function dieOnce(name) {
    if (fs.existsSync(name)) return
    fs.writeFileSync(name, '')
    process.kill(process.pid, 'SIGKILL')
  }`

runIf(
  process.platform === 'linux',
  'it needs the fork engine',
  describe,
)('a process that is killed before it runs a test', () => {
  test('as the first one or as the self-test, leaves the run its engine', async () => {
    const preloaded = `${DIE_ONCE}
      import { subscribe } from 'node:diagnostics_channel'
      dieOnce('first')
      subscribe('worker_threads', () => dieOnce('self-test'))`
    const files = { 'dies.js': preloaded, 'a.test.ts': testFile(`test.each([1, 2])('%i', () => {})`) }
    const project = createProject({ files, test: { execArgv: ['--import=./dies.js'] } })
    const result = await project.run()
    result.expectAllPassed(2)
    expect([project.has('first'), project.has('self-test')]).toEqual([true, true])
    expect(result.output).toContain('vitest-isolate: fork engine')
  })

  test.each(['fork', 'spawn'])('as it loads a file, is started once more on the %s engine', async (engine) => {
    const files = {
      'once.test.ts': testFile(`${DIE_ONCE}; dieOnce('loaded'); test.each([1, 2])('%i', () => {})`),
      'always.test.ts': `import fs from 'node:fs'; fs.appendFileSync('loads', 'load\\n'); process.kill(process.pid, 'SIGKILL')`,
    }
    const project = createProject({ files })
    const result = await project.run([], { env: { VITEST_ISOLATE_ENGINE: engine } })
    expect(result.states, result.output).toEqual({ 1: 'passed', 2: 'passed' })
    expect(result.suite('always.test.ts').errors[0].message).toContain('SIGKILL')
    expect([project.lines('loads').length, result.count(RETRIED)]).toEqual([2, 2])
  })

  test('as a template or a spare, costs no test', async () => {
    const source = testFile(`
      import { readFileSync } from 'node:fs'
      const read = (pid, file) => readFileSync('/proc/' + pid + '/' + file, 'utf8')
      const isOfThePool = (pid) => read(pid, 'cmdline').includes('tinypool')
      const kill = (pids) => { for (const pid of pids) if (isOfThePool(pid)) process.kill(pid, 'SIGKILL') }
      const parentOf = (pid) => Number(/PPid:\\s*(\\d+)/.exec(read(pid, 'status'))[1])
      const above = (pid) => (isOfThePool(parentOf(pid)) ? [parentOf(pid), ...above(parentOf(pid))] : [])
      const others = () => read(process.ppid, 'task/' + process.ppid + '/children').split(' ').map(Number).filter((pid) => pid && pid !== process.pid)
      const moment = () => new Promise((resolve) => setTimeout(resolve, 100))
      test('kills the spare', async () => kill(await vi.waitUntil(() => others().length > 0 && others(), 60_000)))
      test('kills its template', () => { kill([process.ppid]); return moment() })
      test('kills the first process', () => { kill(above(process.pid).slice(-1)); return moment() })
      test('kills all above it', () => kill(above(process.pid)))
      test('crashes with no template above it', async () => { kill(above(process.pid)); await moment(); process.abort() })
      test('is forked', () => expect(above(process.pid).length).toBeGreaterThan(2))`)
    const result = await createProject({ files: { 'a.test.ts': source } }).run()
    expect(result.error('crashes with no template above it').message).toContain('its template had been killed')
    expect(
      result.tests.filter(({ state }) => state === 'passed'),
      result.output,
    ).toHaveLength(5)
  })
})

test("Node's permission model is refused once, with the reason", async () => {
  const files = { 'a.test.ts': '', 'b.test.ts': '' }
  const project = createProject({ files, test: { maxWorkers: 2, execArgv: ['--permission', '--allow-fs-read=*'] } })
  const result = await project.run()
  expect([result.count('cannot run tests under --permission'), result.exitCode], result.output).toEqual([1, 1])
})
