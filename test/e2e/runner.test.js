import { expect, test } from 'vitest'
import { createProject, run, testFile } from '../support/project.js'
import { eventsOf, expectSameAsStock } from '../support/stock.js'

const runnerProject = (options) => createProject({ fixture: 'runner', test: { tags: [{ name: 'slow' }] }, ...options })

test.each([
  ['skip, todo, fails, only and empty suites', ['modes', 'only', 'empty']],
  ['retries and repeats', ['retries']],
  ['hooks, fixtures and annotations', ['hooks']],
  ['changes that afterAll makes', ['amended']],
  ['-t', ['order', '-t', 'suite.*[ef]$']],
  ['FILE:LINE', ['modes.test.ts:7']],
  ['tags', ['modes', '--tags-filter=slow']],
  ['a shuffle', ['order', '--sequence.shuffle.tests', '--sequence.seed=7']],
])('%s give the results and events of stock Vitest', async (_, args) => {
  const { stock, pool } = await expectSameAsStock(runnerProject(), args)
  const byFile = (result) => (args.includes('only') ? eventsOf(result).sort() : eventsOf(result))
  expect(byFile(pool)).toEqual(byFile(stock))
})

test("all of it does with per: 'file'", async () => {
  await expectSameAsStock(runnerProject({ pool: { per: 'file' } }))
})

test('--bail counts a test once it has used its retries', async () => {
  const { states } = await runnerProject().run(['retries', '--bail=1'])
  expect(Object.values(states)).toEqual(['passed', 'failed', ...Array(5).fill('skipped')])
})

test('--bail leaves the suites that it did not reach skipped', async () => {
  const source = testFile(`
    test('fails', () => expect.unreachable())
    describe('outer', () => { test('a', () => {}); describe('inner', () => { test('b', () => {}) }) })`)
  const result = await run({ files: { 'a.test.ts': source }, args: ['--bail=1'] })
  expect(result.suites.map(({ state }) => state)).toEqual(['failed', 'skipped', 'skipped'])
})

test('output belongs to its test, and what a file prints as it loads shows once', async () => {
  const result = await runnerProject().run(['output'])
  expect(result.logs).toEqual([
    { type: 'stdout', content: 'logged on load\n', owner: 'output.test.ts' },
    { type: 'stdout', content: 'from one\n', owner: 'one' },
    { type: 'stderr', content: 'from two\n', owner: 'two' },
  ])
  expect([result.count('written on load'), result.count('written by two')]).toEqual([1, 1])
})

test('a beforeAll that fails at once is not tried again for each test', async () => {
  const source = testFile(`
    import { appendFileSync } from 'node:fs'
    beforeAll(() => { appendFileSync('tries', 'try\\n'); throw new Error('no set-up') })
    test.skip('skipped', () => {})
    test.each([1, 2, 3])('%i', () => {})`)
  const project = createProject({ files: { 'a.test.ts': source } })
  expect((await project.run()).exitCode).toBe(1)
  expect(project.lines('tries')).toHaveLength(1)
})

/** Four tests, of which each pair waits for the other to have started. Each notes how many ran at once. */
function overlapping(modifier) {
  return testFile(`
    import fs from 'node:fs'
    ${modifier}.for([0, 1, 2, 3])('%i', { timeout: 100_000 }, async (index, { task }) => {
      const files = (kind) => fs.readdirSync('.').filter((name) => name.startsWith(kind))
      fs.writeFileSync('running' + index, '')
      Object.assign(task.meta, { atOnce: files('running').length, id: process.env.VITEST_POOL_ID })
      fs.writeFileSync('started' + index, '')
      await vi.waitUntil(() => fs.existsSync('started' + (index ^ 1)), { timeout: 90_000 })
      fs.rmSync('running' + index)
    })`)
}

test('concurrent tests overlap, up to the maxConcurrency that the file has set', async () => {
  const source = `${overlapping('test.concurrent')}\nvi.setConfig({ maxConcurrency: 2 })`
  const result = await run({ files: { 'a.test.ts': source } })
  result.expectAllPassed(4)
  expect(Math.max(...result.tests.map(({ meta }) => meta.atOnce))).toBe(2)
})

test('parallel overlaps tests within maxWorkers, each under its own VITEST_POOL_ID', async () => {
  const result = await run({
    files: { 'a.test.ts': overlapping('test') },
    pool: { parallel: true },
    test: { maxWorkers: 2 },
  })
  result.expectAllPassed(4)
  const metas = result.tests.map(({ meta }) => meta)
  expect(Math.max(...metas.map(({ atOnce }) => atOnce))).toBe(2)
  expect(
    [metas.slice(0, 2), metas.slice(2)].map((pair) =>
      pair
        .map(({ id }) => id)
        .sort()
        .join(),
    ),
  ).toEqual(['1,2', '1,2'])
})
