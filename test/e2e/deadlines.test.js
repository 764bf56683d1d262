import { beforeAll, describe, expect, test } from 'vitest'
import { IS_WINDOWS } from '../support/processes.js'
import { run, testFile } from '../support/project.js'

describe('a hang', () => {
  let result
  beforeAll(async () => {
    result = await run({ fixture: 'crashes', test: { maxConcurrency: 8 }, args: ['hangs'] })
  })

  test.for(['an endless loop', 'a microtask loop', 'blocked', 'stopped', 'deaf to signals'])(
    'is ended: %s',
    (name, { skip }) => {
      skip(IS_WINDOWS && name === 'stopped', 'Windows has no SIGSTOP')
      expect(result.error(name)).toMatchObject({
        name: 'HardTimeoutError',
        message: expect.stringContaining('in 200ms'),
      })
    },
  )

  test('in JavaScript shows where, in the source', () => {
    expect(result.error('an endless loop').stack).toMatch(/at spin .*hangs.test.ts:[56]:.*\n.*hangs.test.ts:10:/)
  })

  test('in a hook fails its suite', () => {
    expect(result.suite('a stuck hook').errors[0].message).toContain('Hook timed out in 200ms')
  })

  test("is left to Vitest's own timeout where that works", () => {
    expect(result.error('only waiting').message).toContain('If this is a long-running test')
  })

  test('is not what a slow test without a timeout is', () => {
    expect(result.states).toMatchObject({ 'no timeout': 'passed', after: 'passed' })
  })
})

// These mostly wait.
test.concurrent('loading is bounded too, though the file keeps logging', async () => {
  const source = `for (;;) await new Promise((resolve) => setTimeout(resolve, 1000, console.log('waiting')))`
  const result = await run({ files: { 'a.test.ts': source }, test: { hookTimeout: 100, teardownTimeout: 1600 } })
  expect(result.suite('a.test.ts').errors[0].message).toContain('Loading the file timed out in 10000ms')
})

test.concurrent('in a shared process, a deadline comes back once a concurrent test without one has ended', async () => {
  const source = testFile(`
    let resolve
    const ended = new Promise((settle) => { resolve = settle })
    test.concurrent('untimed', { timeout: 0 }, () => new Promise((done) => setTimeout(done, 20)).then(() => void setTimeout(resolve, 20)))
    test.concurrent('spins', { timeout: 1000 }, async () => {
      await ended
      ;(await import('node:vm')).runInThisContext('for (;;);', { filename: 'file://host/odd.js' })
    })`)
  const result = await run({ files: { 'a.test.ts': source }, pool: { per: 'file' } })
  expect(result.states.untimed).toBe('passed')
  expect(result.error('spins').name).toBe('HardTimeoutError')
})

test.concurrent('in a shared process, a slow test or hook keeps its time while concurrent ones come and go', async () => {
  const head = `import { aroundEach } from 'vitest'; const wait = (ms) => new Promise((done) => setTimeout(done, ms));`
  const files = {
    'around.test.ts': testFile(`${head}
      aroundEach((run) => run(), 100)
      test.concurrent('slow', { timeout: 100_000 }, () => wait(13_000))
      test.concurrent('quick', () => wait(100))`),
    'hook.test.ts': testFile(`${head}
      describe.concurrent('slow', () => { beforeAll(() => wait(13_000), 100_000); test('after it', () => {}) })
      describe.concurrent('quick', () => { test.fails('throws', () => wait(100).then(expect.unreachable)) })`),
  }
  const test = { hookTimeout: 1000, teardownTimeout: 1600, maxWorkers: 2 }
  ;(await run({ files, test, pool: { per: 'file' } })).expectAllPassed(4)
})
