import { cpSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { createProject, PACKAGE, testFile } from '../../support/project.js'

const FORK = { env: { VITEST_ISOLATE_ENGINE: 'fork' } }
const TWO_TESTS = `test.each([1, 2])('%i', () => {})`
const IMPORTS = `import fs from 'node:fs'; import net from 'node:net'; import processes from 'node:child_process';`
const LIBRARY = {
  'node_modules/threaded/package.json': '{ "name": "threaded", "main": "index.js" }',
  'node_modules/threaded/index.js': `
    const { Worker } = require('node:worker_threads')
    exports.work = () => new Promise((resolve) => new Worker('', { eval: true }).on('exit', resolve))`,
}

describe.runIf(process.platform === 'linux')('the fork engine', () => {
  test('gives each fork its own identity and random values, and a working Node', async () => {
    const project = createProject({ fixture: 'forking' })
    const result = await project.run([], FORK)
    result.expectAllPassed(4)
    expect(result.output).not.toContain('[vitest-isolate]')
    expect(new Set(project.lines('drawn')).size).toBe(8)
  })

  test('loads a file once, and keeps its timers still in a spare', async () => {
    const source = testFile(`${IMPORTS}
      const loadedAs = fs.readlinkSync('/proc/self')
      Object.defineProperty(process, 'pid', { value: 2 ** 30 })
      const tickedIn = []
      setInterval(() => tickedIn.push(fs.readlinkSync('/proc/self')), 1).unref()
      test.for([1, 2])('%i', async (_, { task }) => {
        const ticks = tickedIn.filter((pid) => pid !== loadedAs).length
        Object.assign(task.meta, { loadedAs, pid: process.pid, ticks })
        await new Promise((resolve) => setTimeout(resolve, 500))
      })`)
    const result = await createProject({ files: { 'a.test.ts': source } }).run([], FORK)
    const [first, second] = result.tests.map(({ meta }) => meta)
    expect(second).toMatchObject({ loadedAs: first.loadedAs, pid: 2 ** 30 })
    expect(second.ticks).toBeLessThan(10)
  })

  test("decodes the source map for inline snapshots before it forks, unseen by the file's own formatter", async () => {
    const source = testFile(`
      const { prepareStackTrace } = Error
      let formatted = 0
      Error.prepareStackTrace = (...args) => (formatted++, prepareStackTrace(...args))
      const decodedLines = () =>
        __vitest_worker__.evaluatedModules.getModuleSourceMapById(__filename)._decoded?.length ?? 0
      const atLoad = decodedLines()
      test.each([1, 2])('%i', () => {
        expect([atLoad, formatted]).toEqual([0, 0])
        expect(decodedLines()).toBeGreaterThan(10)
        expect(1).toMatchInlineSnapshot(\`1\`)
      })`)
    const result = await createProject({ files: { 'a.test.ts': source } }).run([], FORK)
    result.expectAllPassed(2)
  })

  test.each(['each', 'once'])(
    'later forks fault ahead on the pages that the first ones wrote, with setup: %s',
    async (setup) => {
      const source = testFile(`
      const PAGES = 2000
      const bytes = Buffer.alloc(PAGES * 4096, 1)
      beforeAll(() => {})
      test.for([...Array(10).keys()])('%i', (_, { task }) => {
        const before = process.resourceUsage().minorPageFault
        for (let page = 0; page < PAGES; page++) if (bytes[page * 4096]++ !== 1) throw new Error('written before')
        task.meta.faults = process.resourceUsage().minorPageFault - before
      })`)
      const result = await createProject({ files: { 'a.test.ts': source }, pool: { setup } }).run([], FORK)
      result.expectAllPassed(10)
      expect(result.tests.at(-1).meta.faults).toBeLessThan(result.tests[0].meta.faults / 2)
    },
  )

  test('runs finalizers in forks', async () => {
    const source = testFile(`
      const finalized = []
      const registry = new FinalizationRegistry((name) => finalized.push(name))
      const drop = (name) => registry.register({}, name)
      drop('at load')
      gc()
      test('first', () => {})
      test('finalizes', { timeout: 0 }, async () => {
        drop('own')
        await vi.waitUntil(() => gc() || finalized.includes('own'), { timeout: 20_000 })
      })`)
    const project = createProject({ files: { 'a.test.ts': source }, test: { execArgv: ['--expose-gc'] } })
    ;(await project.run([], FORK)).expectAllPassed(2)
  })

  test('steps down for each file that is unsafe to fork, and says why', async () => {
    const cases = [
      [
        'client',
        `await new Promise((done) => net.connect('nowhere').on('error', () => {}).on('close', done))`,
        'opens a socket',
      ],
      ['file', `fs.openSync('package.json')`, 'opens a file as it loads'],
      ['watcher', `fs.watch('.')`, 'opens a file watcher as it loads'],
      ['process', `processes.execSync('true')`, 'starts a process as it loads'],
      ['folder', `fs.mkdirSync('made'); afterAll(() => fs.rmdirSync('made'))`, 'writes to the disk as it loads'],
      ['touch', `fs.closeSync(fs.openSync('lock', 'w')); afterAll(() => fs.rmSync('lock'))`, 'writes to the disk'],
      ['timer', 'setTimeout(() => {}, 60_000)', 'leaves a timer running as it loads'],
      [
        'worker',
        `import { Worker } from 'node:worker_threads'; new Worker('setInterval(Date)', { eval: true })`,
        'starts a thread',
      ],
    ]
    const files = Object.fromEntries(
      cases.map(([name, code]) => [`${name}.test.ts`, testFile(`${IMPORTS}${code};${TWO_TESTS}`)]),
    )
    const result = await createProject({ files }).run([], FORK)
    result.expectAllPassed(cases.length * 2)
    for (const [name, , why] of cases)
      expect(result.output).toMatch(new RegExp(`A file that ${why}.*:\n(  .*\n)*  ${name}.test.ts`))
    expect([
      result.count('A file that writes to the disk'),
      result.count(`${cases.length} files stepped down`),
    ]).toEqual([1, 1])
  })

  test('runs Workers and module hooks in forks, at any depth', async () => {
    const source = testFile(`
      import { register } from 'node:module'
      import { work } from 'threaded'
      await work()
      describe('set up once', { meta: { isolateSetup: 'once' } }, () => {
        beforeAll(work)
        test.each([1, 2])('%i', async () => expect(await work()).toBe(0))
      })
      test('registers', () => void register('data:text/javascript,'))`)
    const result = await createProject({ files: { ...LIBRARY, 'a.test.ts': source } }).run([], FORK)
    result.expectAllPassed(3)
    expect(result.output).toMatch(/^vitest-isolate: fork engine, \d+ processes, 0 files stepped down$/m)
  })

  test('spawns under a profiling flag', async () => {
    const project = createProject({ files: { 'a.test.ts': testFile(TWO_TESTS) }, test: { execArgv: ['--cpu-prof'] } })
    const result = await project.run([], FORK)
    result.expectAllPassed(2)
    expect(result.output).toContain('because of --cpu-prof')
    expect(readdirSync(project.root).filter((name) => name.endsWith('.cpuprofile'))).toHaveLength(2)
  })

  test("with an addon that does not load, 'auto' spawns and 'fork' is an error", async () => {
    const project = createProject({ files: { 'a.test.ts': testFile(TWO_TESTS) } })
    project.unlinkPackage()
    const copy = project.path('node_modules/vitest-isolate')
    for (const part of ['dist', 'package.json']) cpSync(join(PACKAGE, part), join(copy, part), { recursive: true })
    writeFileSync(join(copy, `dist/native/linux-${process.arch}.node`), 'not a library')
    ;(await project.run()).expectAllPassed(2)
    const { output, exitCode } = await project.run([], FORK)
    expect(output).toMatch(/the engine is 'fork', which is not available: .*\.node/)
    expect(exitCode).toBe(1)
  })
})
