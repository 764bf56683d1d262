import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { createProject, ENGINE, run, runIf, testFile } from '../../support/project.js'

const IMPORT = `import { runInProcess } from 'vitest-isolate/process';`
/** The setup file fixes the named exports of `node:process` while Vitest's guard is on `exit`. */
const FIXTURE = {
  fixture: 'closures',
  files: { 'setup.js': `import 'node:process'` },
  test: { setupFiles: 'setup.js' },
}
const superjson = './src/decimal.ts'

/** On the spawn engine each call loads the file, so only the cases run in which the engine could matter. */
function expectPassed(result, onFork, onSpawn) {
  const ran = result.tests.filter(({ state }) => state !== 'skipped').map(({ state }) => state)
  expect(ran, result.output).toEqual(Array(ENGINE === 'spawn' ? onSpawn : onFork).fill('passed'))
  expect(result.exitCode, result.output).toBe(0)
}

test('values cross, and what cannot is refused', async () => {
  const args = ENGINE === 'spawn' ? ['values', '-t', 'top level|same classes'] : ['values', 'refusals']
  expectPassed(await run({ ...FIXTURE, pool: { superjson, per: 'file' }, args }), 53, 9)
})

test('what the test has set up is there, and the calls of mocks come back', async () => {
  const args = ENGINE === 'spawn' ? ['set-up', '-t', 'on any engine'] : ['set-up']
  expectPassed(await run({ ...FIXTURE, args }), 29, 3)
})

test('what the closure asserts counts for the test', async () => {
  const chosen = ENGINE === 'spawn' ? ['-t', 'they count|not awaited:'] : []
  const result = await run({ ...FIXTURE, args: ['assertions', ...chosen] })
  const ran = result.tests.filter(({ state }) => state !== 'skipped')
  expect(ran, result.output).toHaveLength(ENGINE === 'spawn' ? 3 : 19)
  for (const { name, state, errors } of ran) {
    const [, message] = name.split(': ')
    expect(state, `${name}\n${result.output}`).toBe(message ? 'failed' : 'passed')
    if (message) expect(errors[0].message).toContain(message)
  }
  expect(result.output).not.toContain('Unhandled')
})

runIf(ENGINE === 'fork', 'the engine plays no part')("spies and stubs on jsdom's objects are there", async () => {
  const body = `${IMPORT} test('dom', async () => {
    Object.assign(window, { alert: vi.fn(), innerWidth: 5 })
    vi.spyOn(Storage.prototype, 'getItem').mockReturnValue('stored')
    vi.spyOn(navigator, 'userAgent', 'get').mockReturnValue('agent')
    const append = vi.spyOn(document.body, 'append')
    const { value } = await runInProcess(() => [alert('a'), document.body.append('b'), innerWidth, localStorage.getItem(''), navigator.userAgent])
    expect(value).toEqual([undefined, undefined, 5, 'stored', 'agent'])
    expect([alert.mock.calls, append.mock.calls, append.mock.contexts[0] === document.body]).toEqual([[['a']], [['b']], true])
  })`
  ;(await run({ files: { 'a.test.js': testFile(body) }, test: { environment: 'jsdom' } })).expectAllPassed(1)
})

test.each(ENGINE === 'spawn' ? [true] : [true, false])(
  'standard input is given, where the file has made process.stdin: %s',
  async (isMade) => {
    const project = createProject({ ...FIXTURE, files: { 'setup.js': isMade ? 'process.stdin.pause()' : '' } })
    ;(await project.run(['input'])).expectAllPassed(1)
    expect(readdirSync(project.temporary).filter((name) => name.includes('input'))).toEqual([])
  },
)

runIf(ENGINE === 'fork', 'hundreds of spawned calls take minutes')(
  'generated closures give the same results as in place',
  async () => {
    ;(await run({ ...FIXTURE, args: ['generated'] })).expectAllPassed(2)
  },
)

test('each way to end is told apart, and no process is left', async () => {
  const chosen =
    ENGINE === 'spawn'
      ? ['-t', 'exit (handlers|that)|exits with 1|listener that throws|signal|timeout|end of a test']
      : []
  const result = await run({
    ...FIXTURE,
    pool: { per: ENGINE === 'spawn' ? 'file' : 'test' },
    args: ['endings', ...chosen],
  })
  expectPassed(result, 20, 8)
  expect(result.output).not.toMatch(/leaving with|nobody waits|left .* running/)
})

test.each(ENGINE === 'spawn' ? ['v8'] : ['v8', 'istanbul'])(
  '%s coverage counts what ran in called processes, as if it had run in place',
  async (provider) => {
    const library = `
    export function check(port) {
      if (port < 0) return 'low'
      return port > 9 ? 'high' : 'fine'
    }
    export const atExit = () => 'exit'
    export const atError = () => 'error'
    export const atSignal = () => 'signal'
    export const unused = () => 'never'
    export function greeter(name) {
      return (isLoud) => {
        if (isLoud) return name.toUpperCase()
        return name
      }
    }
    export function later(size) {
      return (isLarge) => {
        if (isLarge) return size * 2
        return size
      }
    }`
    const testsWith = (imports, end) => `${imports} import * as lib from './lib.js'
    test('runs', { timeout: 60_000 }, async () => {
      const greet = lib.greeter('a')
      const { value } = await runInProcess(() => [lib.check(-1), greet(true), lib.later(1)])
      value[2](false)
      await runInProcess(() => { lib.atExit(); ${end('process.exit(2)')} })
      await runInProcess(() => { lib.atError(); ${end('Promise.reject(1)')} })
      await runInProcess(() => { lib.atSignal(); ${end(`process.kill(process.pid, 'SIGKILL')`)} })
    })`
    const project = createProject({ files: { 'lib.js': library } })
    const coverageOf = async (way, source) => {
      project.write('a.test.js', testFile(source))
      ;(
        await project[way](['--coverage', `--coverage.provider=${provider}`, '--coverage.reporter=json'])
      ).expectAllPassed(1)
      const [{ s, f, b }] = Object.values(JSON.parse(project.read('coverage/coverage-final.json')))
      return { s, f, b }
    }
    const inPlace = await coverageOf(
      'runStock',
      testsWith('const runInProcess = (closure) => ({ value: closure() });', () => ''),
    )
    expect(Object.values(inPlace.f)).toEqual([1, 1, 1, 1, 0, 1, 1, 1, 1])
    expect(
      await coverageOf(
        'run',
        testsWith(IMPORT, (code) => code),
      ),
    ).toEqual(inPlace)
  },
)

runIf(ENGINE === 'fork', 'the engine plays no part')(
  'only a file that imports it loads the parser, and outside the pool it says what to do',
  async () => {
    const hasParser = `Object.keys(require.cache).some((path) => path.includes('esrecurse'))`
    const project = createProject({
      files: {
        'with.test.js': testFile(
          `${IMPORT} test('with', async () => { await runInProcess(() => 1); expect(${hasParser}).toBe(true) })`,
        ),
        'without.test.js': testFile(`test('without', () => { expect(${hasParser}).toBe(false) })`),
      },
    })
    ;(await project.run()).expectAllPassed(2)
    expect((await project.runStock(['with.test'])).error('with').message).toContain(
      'Set `test.pool` to `isolatePool()`',
    )
  },
)
