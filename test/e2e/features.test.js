import { expect, test } from 'vitest'
import { resumeUnderDebugger } from '../support/debugger.js'
import { createProject, PATIENTLY, RECORDER, run, testFile, VITEST_MAJOR } from '../support/project.js'
import { expectSameAsStock } from '../support/stock.js'

test('mocks, set-up, environments, a custom runner and in-source tests work as on stock Vitest', async () => {
  const { pool } = await expectSameAsStock(createProject({ fixture: 'features' }))
  expect(
    pool.tests.filter(({ state }) => state === 'passed'),
    pool.output,
  ).toHaveLength(12)
})

test.each(['v8', 'istanbul'])('%s coverage and its thresholds are those of stock Vitest', async (provider) => {
  const project = createProject({ fixture: 'features' })
  const flags = ['enabled', `provider=${provider}`, 'reporter=json', 'include=src/price.ts', 'thresholds.functions=100']
  const coverageOf = async (way) => {
    const { exitCode, output } = await project[way](['price', ...flags.map((flag) => `--coverage.${flag}`)])
    const [{ s, f, b }] = Object.values(JSON.parse(project.read('coverage/coverage-final.json')))
    const hits = [s, f, b].map((counts) => Object.values(counts).flat().map(Boolean))
    return { exitCode, hits, complaint: /ERROR: Coverage.*/.exec(output)?.[0] }
  }
  const stock = await coverageOf('runStock')
  expect(stock.complaint).toContain('66.66%')
  expect(await coverageOf('run')).toEqual(stock)
})

test('v8 coverage counts no method of a class that only has its static fields set', async () => {
  const files = {
    'lib.js':
      'export const used = () => 1\nexport class Unused {\n  own = 1\n  static shared = 2\n  method() {\n    return 3\n  }\n}',
    'a.test.js': testFile(`import { used } from './lib.js'; test.each([1, 2])('%i', () => { used() })`),
  }
  const project = createProject({ files })
  const coverageOf = async (way) => {
    await project[way](['--coverage', '--coverage.reporter=json-summary'])
    return JSON.parse(project.read('coverage/coverage-summary.json')).total
  }
  const stock = await coverageOf('runStock')
  expect(stock.functions.pct).toBe(50)
  expect(await coverageOf('run')).toEqual(stock)
})

test('projects can have different pools', async () => {
  const config = `
    import { isolatePool } from 'vitest-isolate'
    export default { test: { projects: [{ test: { name: 'a', pool: isolatePool() } }, { test: { name: 'b', pool: 'threads' } }] } }`
  const source = testFile(`let runs = 0; test.each([1, 2])('%i', () => { expect(++runs).toBe(1) })`)
  const { output } = await run({ files: { 'vitest.config.ts': config, 'a.test.ts': source } })
  expect(output.match(/FAIL .*/g)).toEqual(['FAIL  |b| a.test.ts > 2'])
})

test('watch mode runs the tests of a module that has changed', async () => {
  const project = createProject({ fixture: 'features' })
  const session = project.start(['--watch', 'price'])
  await expect.poll(() => session.output, PATIENTLY).toContain('Waiting for file changes')
  project.write('src/price.ts', project.read('src/price.ts').replace('return 5', 'return 6'))
  await expect.poll(() => session.output, PATIENTLY).toContain('expected 6 to be 5')
  session.child.kill()
  await session.ended
})

test('--detectAsyncLeaks finds the leaks that stock Vitest finds', async () => {
  const source = testFile(`test('logs', () => console.log('hi')); test('leaks', () => { setInterval(() => {}, 1000) })`)
  const { output } = await run({ files: { 'a.test.ts': source }, args: ['--detectAsyncLeaks'] })
  expect(output.match(/\w+ leaking in/g)).toEqual(['Timeout leaking in'])
})

test('vitest list runs no test', async () => {
  const project = createProject({ fixture: 'isolation' })
  const { output, exitCode } = await project.start(['list', 'units']).ended
  expect(output).toContain('units.test.ts > steps > inner > two')
  expect([exitCode, project.has('notes')]).toEqual([0, false])
})

test('shards merge into one report, and the HTML reporter writes it', async () => {
  const project = createProject({ fixture: 'isolation' })
  const args = (shard) => ['run', 'state', 'attempts', `--shard=${shard}/2`, '--reporter=blob']
  for (const shard of [1, 2]) expect((await project.start(args(shard)).ended).exitCode).toBe(0)
  const merged = await project.start(['--merge-reports', '--reporter=html', `--reporter=${RECORDER}`]).ended
  merged.expectAllPassed(5)
  expect(project.has(VITEST_MAJOR === 4 ? 'html/index.html' : '.vitest/index.html'), merged.output).toBe(true)
})

test.each(['--inspect-brk=127.0.0.1:0', '--execArgv=--inspect-brk=127.0.0.1:0'])(
  'with %s, each process gives its address and waits for the debugger',
  async (flag) => {
    const project = createProject({ files: { 'a.test.ts': testFile(`test.each([1, 2])('%i', () => {})`) } })
    const session = project.start(['run', flag, '--no-file-parallelism', `--reporter=${RECORDER}`])
    const addresses = () => session.output.match(/(?<=listening on )ws:\/\/127\.0\.0\.1:\S+(?=\s)/g) ?? []
    for (const index of [0, 1]) {
      await expect.poll(addresses, PATIENTLY).toHaveLength(index + 1)
      expect(await resumeUnderDebugger(addresses()[index])).toBeGreaterThan(0)
    }
    ;(await session.ended).expectAllPassed(2)
  },
)

test("Node's own module loader works as on stock Vitest", async () => {
  const files = { 'a.test.js': testFile(`test.each([1, 2])('%i', () => {})`) }
  const { pool } = await expectSameAsStock(
    createProject({ files, test: { experimental: { viteModuleRunner: false } } }),
  )
  pool.expectAllPassed(2)
})

test('what a preloaded module prints is shown once', async () => {
  const files = {
    'a.test.ts': testFile(`test.each([1, 2])('%i', () => {})`),
    'first.cjs': `console.log('to out'); console.error('to err')`,
  }
  const result = await run({ files, test: { execArgv: ['--require=./first.cjs'] } })
  expect([result.count('to out'), result.count('to err')]).toEqual([1, 1])
})
