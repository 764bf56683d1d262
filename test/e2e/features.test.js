import { expect, test } from 'vitest'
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

test('--inspect-brk waits for a debugger on one test', async () => {
  const project = createProject({ fixture: 'isolation' })
  const session = project.start(['run', 'units', '-t', 'last', '--inspect-brk=127.0.0.1:0', '--no-file-parallelism'])
  await expect.poll(() => session.output, PATIENTLY).toContain('Debugger listening on ws://127.0.0.1:')
  expect(project.has('notes')).toBe(false)
  session.child.kill()
  await session.ended
  await expect.poll(session.processes, PATIENTLY).toEqual([])
})
