import { beforeAll, describe, expect, test } from 'vitest'
import { createProject, run, testFile } from '../support/project.js'
import { expectSameAsStock } from '../support/stock.js'

describe.each(['test', 'file'])('with per: %s, a hostile error arrives', (per) => {
  let result
  beforeAll(async () => {
    result = await run({ fixture: 'failures', pool: { per }, args: ['ways-out', 'import', 'describe'] })
  })

  const inTests = ['test', 'beforeEach', 'afterEach', 'aroundEach', 'onTestFinished', 'a cause', 'an AggregateError']
  const inPolls = ['a poll', 'its own poll', 'a polled string']
  test.each([...inTests, ...inPolls, 'fixture set-up', 'fixture teardown', 'a soft matcher'])('from %s', (name) => {
    // Vitest runs a teardown that has failed a second time.
    expect([...new Set(result.test(name).errors.map(({ message }) => message))]).toEqual([`from ${name}`])
  })

  test.each([
    ['beforeAll', 'beforeAll suite'],
    ['afterAll', 'afterAll suite'],
    ['the import', 'import.test.ts'],
    ['describe', 'describe.test.ts'],
  ])('from %s', (place, suite) => {
    expect(result.suite(suite).errors.map(({ message }) => message)).toEqual([`from ${place}`])
  })

  test('from a promise that settled the other way', () => {
    expect(result.error('resolves').message).toMatch(/promise rejected .*from resolves/)
    expect(result.error('rejects').message).toMatch(/promise resolved .*revoked Proxy/)
  })

  test('from outside any test', () => {
    expect(result.unhandled.map(({ message }) => message).sort()).toEqual(['from a rejection', 'from a timer'])
  })

  test('from soft assertions', () => {
    const [first, second] = result.test('soft assertions').errors
    expect(first.message).toContain('first')
    expect(second.diff).toMatch(/- .*run at ways-out.test.ts:\d+ #2.*\n\+ .*run at ways-out.test.ts:\d+\]/)
  })

  test('and afterEach still runs', () => {
    expect(result.test('test').meta).toEqual({ cleanedUp: true })
  })
})

describe('values in failures', () => {
  const FILES = { json: 'report.json', junit: 'report.xml', blob: 'blob/report.json' }
  let project
  let result
  beforeAll(async () => {
    project = createProject({ fixture: 'failures' })
    const reporters = [...Object.keys(FILES), 'tap', 'github-actions', 'verbose'].map((name) => `--reporter=${name}`)
    const outputs = Object.entries(FILES).map(([name, file]) => `--outputFile.${name}=${file}`)
    result = await project.run(['values', ...reporters, ...outputs])
  })

  test('a closure shows its path, its name and where it was written, and not what it captured', () => {
    expect(result.output).toContain('queue.jobs[1].onDone: onDone at values.test.ts:9')
    expect(result.error('recorded stack arguments').trace[0].args).toEqual(['[Function onDone at values.test.ts:9]'])
    expect(result.output + Object.values(FILES).map((file) => project.read(file))).not.toContain('hunter2')
  })

  test('the failure has its code frame', () => {
    expect(result.output).toMatch(/❯ values.test.ts:15:\d+\n.*\n.*\n.*15\|.*job failed/)
  })

  test('a diff tells closures apart', () => {
    expect(result.error('closures that differ').diff).toMatch(/- .*values.test.ts:19.*\n\+ .*values.test.ts:9/)
  })

  test('meta and annotations arrive, and do not hide the failure', () => {
    const { meta, annotations } = result.test('meta and annotations')
    const shared = { at: new Date(0) }
    const job = { onDone: '[Function onDone at values.test.ts:9]' }
    expect(meta).toStrictEqual({ job, shared, again: shared, tags: new Set([1]), gap: undefined, big: '1n' })
    expect(meta.again).toBe(meta.shared)
    expect(annotations).toMatchObject([{ message: 'noted', attachment: { body: 'text', job } }])
    expect(result.error('meta and annotations').message).toContain('expected 1 to be 2')
  })

  test('the diff shows the values as they were when the assertion failed', () => {
    expect(result.error('a value that changes later').diff).toContain('"tea"')
  })

  test('a cut keeps the place that differs', () => {
    expect(result.error('large buffers').diff).toContain('+   "[34567]": 7')
  })

  test('every built-in reporter gets through all of it', () => {
    expect(result.tests.map(({ state }) => state)).toEqual(Array(10).fill('failed'))
    expect(result.unhandled).toEqual([])
    expect(JSON.parse(project.read(FILES.json)).numFailedTests).toBe(10)
    expect(project.read(FILES.junit).match(/<failure /g)).toHaveLength(10)
    expect(result.output.match(/^ {4}not ok \d+/gm)).toHaveLength(10)
    expect(result.output).toMatch(/^::error .*job failed/m)
  })
})

test('ordinary failures print exactly as on stock Vitest', async () => {
  const { stock, pool } = await expectSameAsStock(createProject({ fixture: 'failures' }), ['matchers'])
  const printed = ({ output }) => output.slice(output.indexOf('Failed Tests'), output.lastIndexOf('[32/32]'))
  expect(printed(stock)).toContain('Failed Tests 32')
  expect(printed(pool)).toBe(printed(stock))
})

test("no frame of the pool's shows where a promise matcher is not awaited", async () => {
  const source = testFile(`test('a', () => { expect(Promise.resolve(1)).resolves.toBe(1) })`)
  const { output } = await run({ files: { 'a.test.ts': source } })
  expect(output).toContain('was not awaited')
  expect(output).not.toMatch(/dist[\\/]child/)
})

describe('the superjson option', () => {
  const files = {
    'types.ts': `
      import SuperJSON from 'superjson'
      export class Money { cents = 5 }
      const types = new SuperJSON()
      types.registerClass(Money)
      export default types`,
    'reporter.ts': `
      import { Money } from './types'
      export default class {
        onTestCaseResult(test) {
          console.log('instances:', test.meta().price instanceof Money, test.result().errors[0].due instanceof Money)
        }
      }`,
    'a.test.ts': testFile(`
      import { Money } from './types'
      test('a', ({ task }) => {
        task.meta.price = new Money()
        throw Object.assign(new Error('unpaid'), { due: new Money() })
      })`),
  }

  test('registered types reach reporters as instances', async () => {
    const { output } = await run({ files, pool: { superjson: './types.ts' }, args: ['--reporter=./reporter.ts'] })
    expect(output).toContain('instances: true true')
  })

  test.each([
    ['./missing.ts', 'there is no file'],
    ['./reporter.ts', 'default export must be a SuperJSON instance'],
  ])('%s stops the run', async (superjson, message) => {
    const { output, exitCode } = await run({ files, pool: { superjson } })
    expect(output).toContain(message)
    expect(exitCode).toBe(1)
  })
})
