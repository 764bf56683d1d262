import { expect, test } from 'vitest'
import { IS_WINDOWS } from '../support/processes.js'
import { createProject, ENGINE, run, testFile, VITEST } from '../support/project.js'
import { expectSameAsStock } from '../support/stock.js'

const SLEEP = 'const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));'

test.each(['test', 'file'])('what tests and hooks set on tasks counts, with per: %s', async (per) => {
  const files = {
    'options.test.ts': testFile(`
      import { aroundEach } from 'vitest'
      aroundEach((run, { task }) => { task.meta.retry = task.retry?.count ?? task.retry; return run() })
      const secondTime = ({ task }) => expect(task.result.retryCount).toBe(1)
      describe('set by a hook', () => {
        beforeAll(({}, { tasks }) => { tasks[1].retry = 1; tasks[2].repeats = 2 })
        test('left alone', secondTime)
        test('retried', secondTime)
        test('repeated', () => {})
      })
      test('fails after all', ({ task }) => { task.fails = true; expect(1).toBe(2) })
      test('should have failed', ({ task }) => { task.fails = true })
      test('expects to fail from its first repeat on', { repeats: 1 }, ({ task }) => {
        task.fails ||= task.result.repeatCount === 0
        expect(1).toBe(2)
      })
      describe('a set-up that fails', () => {
        beforeAll(() => { throw new Error('no database') })
        describe('inside', () => { test.todo('comes first'); test('never runs', () => {}) })
      })
      test('a condition in a long message', { retry: { count: 1, condition: /needle/ } }, ({ task }) => {
        if (task.result.retryCount === 0) throw new Error('x'.repeat(300) + 'needle' + 'x'.repeat(300))
        task.result.errors = undefined
      })`),
    'state.test.ts': testFile(`${SLEEP}
      describe('own state', () => { afterAll(({}, suite) => { suite.result.state = 'fail' }); test('a', () => {}) })
      describe('outer', () => {
        afterAll(({}, suite) => { suite.tasks[0].result.state = 'fail' })
        describe('inner', () => test('b', () => {}))
      })`),
  }
  const project = createProject({ files, pool: { per, sanitize: { maxLength: 400 } } })
  const [stock, pool] = [await project.runStock(), await project.run()]
  const gist = ({ tests, exitCode }) => [
    exitCode,
    tests.map(({ name, state, counts, meta }) => ({ name, state, counts, meta })),
  ]
  expect(gist(pool)).toEqual(gist(stock))
  expect(pool.suite('inside').state).toBe('skipped')
  expect(['own state', 'outer', 'state.test.ts'].map((name) => pool.suite(name).state)).toEqual([
    'failed',
    'failed',
    'failed',
  ])
})

test('concurrent tests do not fight over what their file or suite set up', async () => {
  const listen = `await once(net.createServer().listen((process.platform === 'win32' ? '//./pipe/' : '\\0') + __filename), 'listening')`
  const source = (setUp) =>
    testFile(`import { once } from 'node:events'; import fs from 'node:fs'; import net from 'node:net'; ${SLEEP} ${setUp}
      test.concurrent.each([1, 2, 3])('%i', () => sleep(200))`)
  const files = {
    'load.test.ts': source(`${listen};`),
    'hook.test.ts': source(`beforeAll(async () => { ${listen} });`),
    'host.test.ts': source(
      `let server; beforeAll(() => { server = net.createServer().listen(${20_000 + (process.pid % 10_000)}, '127.0.0.1') });`,
    ),
    'folder.test.ts': source(`beforeAll(() => fs.mkdirSync('made')); afterAll(() => fs.rmdirSync('made'));`),
  }
  const { pool } = await expectSameAsStock(createProject({ files, test: { maxWorkers: 2 } }))
  expect(pool.count('ran one after another')).toBe(2)
})

test('what a file logs after its load, and a warning of Node, show once', async () => {
  const source = testFile(`${SLEEP}
    const old = require('node:util').deprecate(() => {}, 'Use the new one')
    setTimeout(() => console.log('a moment later'), 5)
    setTimeout(() => console.log('later still'), 150).unref()
    test.each([1, 2, 3])('%i', () => { old(); return sleep(300) })`)
  const result = await run({ files: { 'a.test.ts': source } })
  expect(
    ['a moment later', 'later still', 'Use the new one'].map((text) => result.count(text)),
    result.output,
  ).toEqual([1, 1, 1])
})

test('units side by side have ids of their own', async () => {
  const source = testFile(`${SLEEP}
    test.for([1, 2])('%i', ({}, { task }) => { task.meta.ids = [process.env.VITEST_POOL_ID, process.env.VITEST_WORKER_ID]; return sleep(200) })`)
  const { tests } = await run({ files: { 'a.test.ts': source }, pool: { parallel: true }, test: { maxWorkers: 2 } })
  for (const index of [0, 1]) expect(tests[0].meta.ids[index]).not.toBe(tests[1].meta.ids[index])
})

test('--bail leaves no concurrent test pending', async () => {
  const source = testFile(`test.concurrent.each([1, 2, 3])('%i', () => expect.unreachable()); test('after', () => {})
    describe('later', () => { test('inside', () => {}) })`)
  const result = await run({ files: { 'a.test.ts': source }, args: ['--bail=1'] })
  expect([result.exitCode, result.states.after, result.states.inside]).toEqual([1, 'skipped', 'skipped'])
})

test('under a low limit on open files, concurrent tests wait for each other', async ({ skip }) => {
  skip(IS_WINDOWS, 'Windows has no ulimit')
  const source = testFile(
    `${SLEEP} test.concurrent.each([...Array(${ENGINE === 'fork' ? 30 : 12}).keys()])('%i', () => sleep(50))`,
  )
  const project = createProject({ files: { 'a.test.ts': source }, test: { maxConcurrency: 30 } })
  const result = await project.run([], {
    command: ['sh', '-c', 'ulimit -n 64; exec "$@"', 'sh', process.execPath, VITEST],
  })
  result.expectAllPassed(ENGINE === 'fork' ? 30 : 12)
})
