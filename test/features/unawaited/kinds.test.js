import { beforeAll, expect, test } from 'vitest'
import { IS_WINDOWS } from '../../support/processes.js'
import { createProject, run, testFile } from '../../support/project.js'

const HEAD = `
  import { execFile, spawn } from 'node:child_process'
  import { once } from 'node:events'
  import fs from 'node:fs'
  import http from 'node:http'
  import { Worker } from 'node:worker_threads'
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
  const fail = (message) => { throw new Error(message) }
  const mark = (name) => fs.writeFileSync(name, '');`
const file = (body) => testFile(HEAD + body)

let result
beforeAll(async () => {
  const files = {
    'kinds.test.ts': file(`
      test('timers', () => void sleep(20).then(() => sleep(20)).then(() => fail('timers')))
      test('waitFor', () => void vi.waitFor(() => fail('never'), { timeout: 100 }).catch(() => fail('waitFor')))
      test('child', () => void execFile(process.execPath, ['-e', '0'], () => fail('child')))
      test('request', async () => {
        const server = http.createServer((_, response) => setTimeout(() => response.end(), 50).unref()).listen(0, '127.0.0.1')
        await once(server, 'listening')
        http.get('http://127.0.0.1:' + server.address().port, () => fail('request'))
      })
      test('output', () => void spawn(process.execPath, ['-p', '1']).stdout.once('data', () => fail('output')))
      test('thread', () => void new Worker('setTimeout(Date, 50)', { eval: true }).on('exit', () => fail('thread')))
      test('signal', () => AbortSignal.timeout(50).addEventListener('abort', () => void Promise.resolve().then(() => fail('signal'))))
      test('soft', ({ expect }) => void sleep(30).then(() => expect.soft(1).toBe(2)))
      test('import', () => void import('./late.ts').then(() => fail('import')))
      test('later', () => sleep(2500))`),
    'hook.test.ts': file(`
      beforeAll(() => void (fs.existsSync('hook') || setTimeout(() => fail('hook'), 400)))
      test('first of its suite', () => mark('hook'))
      test('outlasts it', () => sleep(1000))`),
    'repeats.test.ts': file(`
      test('repeated', { repeats: 1 }, ({ task }) => (task.result.repeatCount ? sleep(800) : void setTimeout(() => fail('repeats'), 100)))`),
    'body.test.ts': file(`
      test('body', async () => {
        const server = http.createServer((_, response) => { response.write('a'); setTimeout(() => response.end(), 100).unref() })
        await once(server.listen(0, '127.0.0.1'), 'listening')
        void (await fetch('http://127.0.0.1:' + server.address().port)).text().then(() => fail('body'))
      })
      test('outlasts the body', () => sleep(1500))`),
    'shared.test.ts': file(`
      describe('shared', { meta: { isolateSetup: 'once' } }, () => {
        afterAll(() => sleep(1000))
        test('last of its file', () => void setTimeout(() => fail('shared'), 100))
      })`),
    'closing.test.ts': file(`
      test('closes after its exit', () => void execFile('sh', ['-c', 'sleep 0.3 &'], () => fail('closing')))
      test('outlasts the pipes', () => sleep(1500))`),
    'late.ts': 'export {}',
    'memory.test.ts': file(`
      let isOpen = true
      afterAll(() => { isOpen = false })
      test('goes on into the next test', () => void sleep(300).then(() => expect(isOpen).toBe(true)))
      test('next', () => sleep(1000))`),
    'disk.test.ts': file(`
      beforeAll(() => { fs.mkdirSync('made'); return () => fs.rmdirSync('made') })
      test('needs the set-up', () => void sleep(100).then(() => fs.readdirSync('made')))
      test('sets up again', () => sleep(400))`),
    'address.test.ts': file(`
      test.each([1, 2, 3])('forgets a server %i', async () => {
        setInterval(() => {}, 1000)
        await once(http.createServer().listen((process.platform === 'win32' ? '//./pipe/' : '') + process.cwd() + '/socket'), 'listening')
      })`),
    'returns.test.ts': file(`
      const path = (process.platform === 'win32' ? '//./pipe/' : '') + process.cwd() + '/returns'
      const listen = (answer) => once(http.createServer((_, response) => response.writeHead(answer).end()).listen(path), 'listening')
      test('asks its own server', async () => {
        await listen(201)
        setTimeout(() => http.get({ socketPath: path }, ({ statusCode }) => fail('' + statusCode)), 300)
      })
      test('takes the address meanwhile', async () => {
        const server = http.createServer().listen(path)
        await sleep(1000)
        server.close()
      })`),
    'served.test.ts': file(`
      let hooks = 0
      beforeEach(() => { if (++hooks > 1) fail('a stand-in ran') })
      test('has Node cache the date', () => void new http.ServerResponse({}).writeHead(200))
      test('outlasts the cache', () => sleep(1200))`),
    'distant.test.ts': file(
      `test('distant', () => void setTimeout(() => fail('distant'), 60_000)); test('last', () => {})`,
    ),
  }
  // Under Wine, `fetch` cannot connect, and there is no shell.
  if (IS_WINDOWS) for (const name of ['body.test.ts', 'closing.test.ts']) delete files[name]
  result = await run({ files, test: { maxWorkers: 2 } })
})

test('an error in work that a test did not await fails the run, and names that test', () => {
  const errors = result.unhandled.map(({ message, VITEST_TEST_NAME: name }) => `${name}: ${message}`)
  expect(errors.sort(), result.output).toEqual([
    'asks its own server: 201',
    ...(IS_WINDOWS ? [] : ['body: body']),
    'child: child',
    ...(IS_WINDOWS ? [] : ['closes after its exit: closing']),
    'first of its suite: hook',
    'import: import',
    'last of its file: shared',
    'output: output',
    'repeated: repeats',
    'request: request',
    'signal: signal',
    'thread: thread',
    'timers: timers',
    'waitFor: waitFor',
  ])
  expect(result.error('soft').message).toContain('expected 1 to be 2')
  expect([result.exitCode, result.suite('kinds.test.ts').state]).toEqual([1, 'failed'])
})

test('such work meets no early afterAll, and keeps no address and no test waiting', () => {
  expect(result.tests.filter(({ state }) => state !== 'passed').map(({ name }) => name)).toEqual(['soft'])
  expect(result.suites.flatMap(({ errors }) => errors)).toEqual([])
  expect(result.output).not.toContain('cut short')
})

test('the run names the line of work that it cut short, and does not fail for what stock Vitest would not reach', async () => {
  const files = {
    'many.test.ts': file(`
      test.each(Array.from({ length: 10 }, (_, index) => index))('%i', () => void setInterval(() => {}, 10))
      test('long', () => sleep(3000))`),
    'quick.test.ts': file(`
      test('too late', () => void setTimeout(() => fail('after the end'), 1000))
      describe('slow to load', () => { beforeAll(() => {}); test('quick', () => {}) })`),
    'stall.js': `export default class { onTestCaseResult({ name }) { if (name === 'too late') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500) } }`,
  }
  const cut = await createProject({ files, test: { maxWorkers: 2 } }).run(['--reporter=./stall.js'])
  cut.expectAllPassed(13)
  expect(cut.output).toMatch(/was cut short.*\n {2}many.test.ts > 0 \(many.test.ts:10\)/)
})
