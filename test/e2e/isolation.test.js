import { expect, test } from 'vitest'
import { createProject, ENGINE, PATIENTLY, RECORDER, run, testFile } from '../support/project.js'

/** What each process noted, in the order in which the processes ran. */
function processesOf(project) {
  const notes = new Map()
  for (const [pid, what] of project.lines('notes').map((line) => line.split(' '))) {
    notes.set(pid, [...(notes.get(pid) ?? []), what])
  }
  return [...notes.values()].map((each) => each.join(' '))
}

const SHARES = testFile(`let runs = 0; test.each([1, 2])('%i', () => { expect(++runs).toBe(1) })`)
const statesOf = ({ tests }) => tests.map(({ state }) => state).join(' ')

test.each([[[]], [['--no-isolate']]])('nothing in memory passes between tests, with flags %j', async (flags) => {
  const result = await run({ fixture: 'isolation', args: ['state', ...flags] })
  result.expectAllPassed(3)
})

test('each unit gets one process, with only its own hooks, at the place of its first test', async () => {
  const project = createProject({ fixture: 'isolation' })
  expect((await project.run(['units'])).exitCode).toBe(0)
  expect(processesOf(project)).toEqual([
    'file first',
    'file steps one two /steps',
    'file steps apart /steps',
    'file twin',
    'file twin',
    'file last',
  ])
})

test("with per: 'file', what no annotation sets apart shares a process", async () => {
  const project = createProject({ fixture: 'isolation', pool: { per: 'file' } })
  expect((await project.run(['units'])).exitCode).toBe(0)
  expect(processesOf(project).slice(0, 2)).toEqual(['file first last', 'file steps one two /steps'])
})

test('filtered tests start no process', async () => {
  const project = createProject({ fixture: 'isolation' })
  await project.run(['units', '-t', 'last'])
  expect(processesOf(project)).toEqual(['file last'])
})

test('each retry and repeat starts clean', async () => {
  const result = await run({ fixture: 'isolation', args: ['attempts'] })
  result.expectAllPassed(2)
  expect(result.tests.map(({ counts }) => counts)).toMatchObject([{ retryCount: 2 }, { repeatCount: 2 }])
})

test('the annotation beats the option, in a file as people save it', async () => {
  const files = { 'a é.test.ts': `\uFEFF// @vitest-isolate TEST\r\n${SHARES}`, 'b.test.ts': SHARES }
  const result = await run({ files, pool: { per: 'file' }, name: 'my projéct' })
  expect(statesOf(result)).toBe('passed passed passed failed')
})

test('a bad annotation fails its file alone', async () => {
  const result = await run({
    files: {
      'comment.test.ts': `// @vitest-isolate tset\n${SHARES}`,
      'meta.test.ts': testFile(`test('a', { meta: { isolate: 'file' } }, () => {})`),
      'shared.test.ts': `// @vitest-isolate file\n${SHARES}`,
    },
  })
  expect(result.suite('comment.test.ts').errors[0].message).toContain('but this file says "tset"')
  expect(result.suite('meta.test.ts').errors[0].message).toContain(`must be 'test' or 'suite', but on "a" it is 'file'`)
  expect(statesOf(result)).toBe('passed failed')
})

test('no two processes hold the address that a file listens on as it loads', async () => {
  const project = createProject({
    files: {
      'a.test.ts': testFile(`
        import { createServer } from 'node:net'
        const loadedIn = process.pid
        const address = (process.platform === 'win32' ? '//./pipe/' : '\\0') + process.cwd()
        await new Promise((resolve, reject) => createServer().on('error', reject).listen(address, resolve))
        for (let index = 0; index < 3; index++) test(String(Math.random()), ({ task }) => { task.meta.loadedIn = loadedIn })`),
    },
  })
  const result = await project.run()
  result.expectAllPassed(3)
  expect(new Set(result.tests.map(({ meta }) => meta.loadedIn)).size).toBe(ENGINE === 'fork' ? 1 : 3)
})

test('a file that declares other tests when it is loaded again fails clearly', async () => {
  const source = testFile(`
    import { appendFileSync, readFileSync } from 'node:fs'
    appendFileSync('loads', 'x')
    test('first', () => {})
    for (const _ of readFileSync('loads')) test('more', () => {})`)
  const result = await run({ files: { 'a.test.ts': source } })
  expect(result.error('more').message).toContain('declared different tests when it was loaded again')
})

test('results reach reporters while later tests still run', async () => {
  const source = testFile(`
    import { existsSync } from 'node:fs'
    test('early', () => {})
    test('waits', { timeout: 0 }, () => vi.waitUntil(() => existsSync('seen'), { timeout: 100_000 }))`)
  const project = createProject({ files: { 'a.test.ts': source } })
  const session = project.start(['run', '--reporter=verbose', `--reporter=${RECORDER}`])
  await expect.poll(() => session.output, PATIENTLY).toContain('early')
  project.write('seen', '')
  ;(await session.ended).expectAllPassed(2)
})

test('a wrong option stops the run at once', async () => {
  const { exitCode, output } = await run({ files: { 'a.test.ts': SHARES }, pool: { per: 'suite' } })
  expect(output).toContain(`option "per" must be 'test' or 'file', but it is 'suite'`)
  expect(exitCode).toBe(1)
})
