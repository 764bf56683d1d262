import { beforeAll, describe, expect, test } from 'vitest'
import { createProject, describeOnFork, ENGINE, testFile } from '../support/project.js'
import { expectSameAsStock } from '../support/stock.js'

const HEAD = `
  import { AsyncLocalStorage } from 'node:async_hooks'
  import { spawn } from 'node:child_process'
  import { once } from 'node:events'
  import fs from 'node:fs'
  import net from 'node:net'
  import { aroundAll } from 'vitest'
  const note = (word) => fs.appendFileSync(__filename + '.notes', word + '\\n');`
const file = (body) => testFile(HEAD + body)
const ONCE = { setup: 'once' }

test.runIf(ENGINE === 'spawn')('the spawn engine sets up in each process, and says so once', async () => {
  const source = file(`beforeAll(() => note('up')); test.each([1, 2])('%i', () => {})`)
  const project = createProject({ files: { 'a.test.ts': source }, pool: ONCE })
  const result = await project.run()
  result.expectAllPassed(2)
  expect([project.lines('a.test.ts.notes').length, result.count('cannot copy a set-up')]).toEqual([2, 1])
})

describeOnFork("under setup: 'once'", () => {
  test('hooks, fixtures and snapshots are those of stock Vitest', async () => {
    const files = {
      'order.test.ts': file(`
        const storage = new AsyncLocalStorage()
        const scoped = (name, scope) => [async ({}, use) => { note(name); await use(name); note('/' + name) }, { scope }]
        const it = test.extend({ db: scoped('db', 'file'), pool: scoped('pool', 'worker') })
        aroundAll(async (run) => { note('around'); await storage.run('stored', run); note('/around') })
        it.beforeAll(({ db, pool }) => { note('file'); return () => note('clean-up') })
        afterAll(({}, { tasks }) => note('/file ' + tasks.map(({ result }) => result?.state)))
        it('outer', ({ db }) => expect([db, storage.getStore()]).toMatchSnapshot())
        describe('inner', () => {
          beforeAll(() => note('inner'))
          afterAll(() => note('/inner'))
          it('retried', { retry: 1 }, ({ task }) => { note('attempt'); expect(task.result.retryCount).toBe(1) })
          it('fails', () => expect.unreachable())
        })
        describe('skipped', () => { beforeAll(() => note('never')); it.skip('no', () => {}) })
        describe('broken', () => {
          beforeAll(() => { note('broken'); throw new Error('no database') })
          afterAll(() => note('/broken'))
          test.each([1, 2])('not run %i', () => {})
        })
        describe('unclean', () => { afterAll(() => { throw new Error('still open') }); test.each([1, 2])('runs %i', () => {}) })`),
    }
    const project = createProject({ files, pool: ONCE })
    await project.run()
    project.write('order.test.ts.notes', '')
    await expectSameAsStock(project)
    const notes = project.lines('order.test.ts.notes')
    expect(notes.slice(notes.length / 2)).toEqual(notes.slice(0, notes.length / 2))
    expect(notes).toContain('/pool')
  })

  describe('in one run', () => {
    const HAZARDS = {
      connection: [
        `const server = net.createServer().listen(0); await once(net.connect(server.address().port), 'connect')`,
        'opens a socket',
      ],
      child: [
        `const child = spawn('sleep', ['600']); return () => { child.kill(); return once(child, 'exit') }`,
        'starts a process',
      ],
      interval: ['setInterval(() => {}, 1000)', 'leaves a timer running'],
    }
    const serverTests = (address) =>
      file(`
        let hits = 0
        const server = net.createServer((peer) => peer.end(String(++hits)))
        const ask = async (to = server.address()) => String(await once(net.connect(to.port ?? to), 'data'))
        beforeAll(() => { note('up'); return once(server.listen(${address}), 'listening').then(() => {}) })
        afterAll(async () => { note(await ask()); server.close() })
        test('closes it', async () => {
          const address = server.address()
          await once(server.close(), 'close')
          await expect(ask(address)).rejects.toThrow(/ECONNREFUSED|ENOENT/)
          await once(server.listen(address.port ?? address), 'listening')
        })
        test('dies with a connection waiting', () => { void ask(); process.nextTick(() => process.kill(process.pid, 'SIGKILL')); return new Promise(() => {}) })
        test.concurrent.each([1, 2])('has its own copy %i', async () => expect(await ask()).toBe('1'))`)
    let [project, result] = []
    beforeAll(async () => {
      const files = {
        ...Object.fromEntries(
          Object.entries(HAZARDS).map(([name, [code]]) => [
            `${name}.test.ts`,
            file(`beforeAll(async () => { note('up'); ${code} }); test.each([1, 2])('%i', () => {})`),
          ]),
        ),
        'port.test.ts': serverTests(`0`),
        'path.test.ts': serverTests(`'app.sock'`),
        'exit.test.ts': file(`
          beforeAll(() => void process.on('exit', () => note('exit')))
          describe.concurrent.each(['one', 'two'])('%s', () => {
            afterAll(() => note('down'))
            test('runs', () => {})
          })
          beforeAll(() => once(net.createServer().listen('exit.sock'), 'listening').then(() => {}))`),
        'checks.test.ts': file(
          `const spy = vi.fn(); afterAll(() => expect(spy).toHaveBeenCalled()); test('calls', spy)`,
        ),
        'killed.test.ts': file(`
          describe('lost', () => {
            afterAll(() => {})
            test('outlives its template', () => { process.kill(process.ppid, 'SIGKILL'); return new Promise((resolve) => setTimeout(resolve, 500)) })
          })`),
        'deaths.test.ts': file(`
          const die = () => process.kill(process.pid, 'SIGKILL')
          beforeAll(() => note('up'))
          afterAll(() => note('down'))
          describe('set-up dies', () => { beforeAll(die); test.each([1, 2])('skipped %i', () => {}) })
          describe('clean-up dies', () => { afterAll(die); test.each([1, 2])('%i', () => {}) })
          describe('clean-up hangs', () => { afterAll(() => { for (;;); }, 100); test('runs', () => {}) })`),
      }
      project = createProject({ files, pool: ONCE, test: { maxWorkers: 2 } })
      result = await project.run()
    })

    test.each(['port', 'path'])('each test has its own copy of a server on a %s, and so has afterAll', (name) => {
      const failed = result.tests.filter(({ state }) => state === 'failed').map((each) => each.name)
      expect(
        failed.filter((each) => !each.includes('template')),
        result.output,
      ).toEqual(Array(2).fill('dies with a connection waiting'))
      expect(project.lines(`${name}.test.ts.notes`)).toEqual(['up', '1'])
    })

    test.each(Object.entries(HAZARDS))('a %s is set up in each process, and the run says where', (name, [, reason]) => {
      expect(project.lines(`${name}.test.ts.notes`)).toEqual(['up', 'up'])
      expect(result.output).toMatch(new RegExp(`A set-up that ${reason} .*\n  ${name}.test.ts \\(${name}.test.ts:8\\)`))
    })

    test('exit listeners and the clean-ups of concurrent suites run once, and a lost set-up fails its suite', () => {
      expect(project.lines('exit.test.ts.notes'), result.output).toEqual(['down', 'down', 'exit'])
      expect(result.suite('lost').errors[0].message).toContain('the clean-up of that set-up did not run')
    })

    test('the run says what an afterAll that failed could not see', () => {
      expect(result.output).toMatch(/nothing that the tests did.*\n {2}checks.test.ts\n/)
    })

    test('a hook that dies or hangs is one error on its suite, and costs no outer set-up', () => {
      const errors = ['set-up dies', 'clean-up dies', 'clean-up hangs'].map((name) => result.suite(name).errors)
      expect(errors).toMatchObject([
        [{ name: 'ProcessCrashError' }],
        [{ name: 'ProcessCrashError' }],
        [{ name: 'HardTimeoutError' }],
      ])
      expect([result.states['skipped 2'], project.lines('deaths.test.ts.notes')]).toEqual(['skipped', ['up', 'down']])
    })
  })

  test.each([
    [['--bail=1'], 'up 1 down'],
    [['--isolate-parallel'], 'up 1 2 down'],
  ])('with %j the hooks still run once', async (flags, expected) => {
    const source = file(`
      beforeAll(() => note('up')); afterAll(() => note('down'))
      test('1', () => { note(1); expect.unreachable() })
      test('2', () => vi.waitUntil(() => fs.readFileSync(__filename + '.notes', 'utf8').includes('1'), 60_000).then(() => note(2)))`)
    const parallel = flags[0] === '--isolate-parallel'
    const project = createProject({
      files: { 'a.test.ts': source },
      pool: { ...ONCE, parallel },
      test: { maxWorkers: 2 },
    })
    await project.run(parallel ? [] : flags)
    expect(project.lines('a.test.ts.notes').join(' ')).toBe(expected)
  })
})
