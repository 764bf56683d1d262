import { readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { createProject, PACKAGE, PATIENTLY, testFile } from '../../../support/project.js'
import { command, explain } from './support.js'

/** Either of the first two tests lets the third pass. */
const PAIR = `describe('s', () => { let n; test.each([1, 2])('sets %i', () => { n = 1 }); test('gets', () => expect(n).toBe(1)) })`

const brief = ({ kind, test, culprits, state }) => [kind, test, culprits.join(), state[0]]

// A trial takes milliseconds only where processes are forked.
describe.runIf(process.platform === 'linux')('--isolate-explain', () => {
  test('puts first the state that matters, outlives crashes, and tells no reporter, snapshot or coverage', async () => {
    const project = createProject({
      files: {
        'vitest.config.ts': `import { appendFileSync } from 'node:fs'
          export default { test: { bail: 1, coverage: { enabled: true }, reporters: [{ onTestCaseResult: () => appendFileSync('told', '.') }] } }`,
        'mode.ts': `let calls = 0, mode = 'a'
          export const use = (next) => { calls++; mode = next }
          export const current = () => mode`,
        'a.test.ts': testFile(`
          import fs from 'node:fs'
          let noise = 0
          test('switches', async () => { noise++; console.log('trial speaks'); (await import('./mode')).use('b') })
          test('crashes', () => process.kill(process.pid, 'SIGKILL'))
          test('hangs', { timeout: 50 }, () => new Promise(() => {}))
          test('is \\x1b[2Jfirst', async () => expect((await import('./mode')).current(), String(noise)).toBe('a'))
          test('snapshot', () => expect(1).toMatchSnapshot())
          describe('disk', () => {
            afterAll(() => fs.rmSync('flag', { force: true }))
            test('writes', () => { noise++; fs.writeFileSync('flag', '') })
            test('reads', () => expect(fs.existsSync('flag')).toBe(true))
          })
          test('flips', { retry: 3 }, () => { fs.appendFileSync('runs', '.'); expect(fs.statSync('runs').size % 2).toBe(0) })`),
        'namesakes.test.ts': testFile(`test.each([1, 2])('same', (n) => expect(n).toMatchSnapshot())`),
        '__snapshots__/namesakes.test.ts.snap': 'exports[`same 1`] = `1`;\nexports[`same 2`] = `2`;\n',
        'broken.test.ts': `throw new Error('no such thing')`,
        'left-out.test.ts': `throw new Error('left out')`,
      },
    })
    const { findings, output } = await explain(project, ['--isolate-explain', '--exclude=left-out*'])
    expect(findings.map(brief), output).toEqual([
      ['broken-by', 'is \x1b[2Jfirst', 'switches', 'mode'],
      ['needs', 'disk > reads', 'disk > writes', 'flag'],
      ['flaky', 'flips', '', undefined],
    ])
    expect(output).toContain(
      "BROKEN-BY  a.test.ts:7 > is first\n  Fails after:  a.test.ts:4 > switches\n  State:        mode in mode.ts: 'a' → 'b'\n",
    )
    expect(output).toContain('NOT EXPLAINED  broken.test.ts does not load: no such thing')
    expect(output).not.toMatch(/trial speaks|left out/)
    expect([project.has('told'), project.has('coverage'), readdirSync(project.path('__snapshots__'))]).toEqual([
      false,
      false,
      ['namesakes.test.ts.snap'],
    ])
  })

  test('explains skips, retries, chance, hooks that clean up, the disk and the order of a seed', async () => {
    const project = createProject({
      files: {
        'attempts.test.ts': testFile(`
          let order, warm, count = 0
          test('creates', () => { order = 1 })
          test('reads', ({ skip }) => { if (!order) skip() })
          test('retried', { retry: 2 }, () => { const was = warm; warm = true; expect(was).toBe(true) })
          test('repeated', { repeats: 1 }, () => expect(count++).toBe(0))`),
        'chance.test.ts': testFile(`
          import fs from 'node:fs'
          let isDown
          test('at times', () => { fs.appendFileSync('runs', '.'); isDown = fs.statSync('runs').size % 3 === 0 })
          test('idles', () => {})
          test('is up', () => expect(isDown).toBeFalsy())`),
        'disk.test.ts': testFile(`
          import fs from 'node:fs'
          test('is free', () => expect(fs.existsSync('out/lock')).toBe(false))
          test('locks', async () => { fs.mkdirSync('out', { recursive: true }); await fs.promises.writeFile('out/lock', '') })
          test('makes a folder', () => fs.mkdirSync('made'))
          test('moves', () => fs.renameSync('data', 'moved'))
          test('moves back', () => { if (fs.existsSync('moved')) fs.renameSync('moved', 'data') })
          test('has data', () => expect(fs.readFileSync('data/a', 'utf8')).toBe('mine'))`),
        'data/a': 'mine',
        'hooks.test.ts': testFile(`
          let settings = {}
          describe('dark', () => {
            beforeEach(() => { settings = {} })
            test('before', () => {})
            test('dims', () => { settings.isDark = true })
            test('after', () => {})
          })
          test('is light', () => expect(settings.isDark).toBe(undefined))`),
        'lookalikes.test.ts': testFile(`
          const get = vi.fn(() => 1)
          test('answers once', () => void get.mockReturnValueOnce(2))
          test('uses it up', () => void get())
          test('gets one', () => expect(get()).toBe(1))`),
        // Seed 1 runs them as b, a, d, c, and no other order that the search makes breaks c.
        'seed.test.ts': testFile(`
          const ran = []
          for (const name of 'abcd') test(name, () => expect(ran.push(name) && ran.join('')).not.toBe('badc'))`),
      },
    })
    const { findings, output } = await explain(project, [
      '--isolate-explain',
      '--sequence.shuffle',
      '--sequence.seed=1',
    ])
    expect(findings.map(brief), output).toEqual([
      ['needs', 'reads', 'creates', 'order'],
      ['needs', 'retried', 'retried', 'warm'],
      ['broken-by', 'repeated', 'repeated', 'count'],
      ['broken-by', 'is up', 'at times', 'isDown'],
      ['broken-by', 'is free', 'locks', 'out/lock'],
      ['broken-by', 'has data', 'moves', 'data/a'],
      ['broken-by', 'is light', 'dark > dims', 'settings'],
      ['broken-by', 'gets one', 'answers once', 'get'],
      ['broken-by', 'c', 'a,b,d', 'ran'],
    ])
    expect(output).toMatch(/Only sometimes: in \d+ of \d+ runs/)
    expect([project.read('data/a'), ...['out', 'made', 'moved'].filter((path) => project.has(path))]).toEqual(['mine'])
    const progress = output.split('\n').filter((line) => line.includes('files done'))
    expect(progress).toEqual([...new Set(progress)])
  })

  test('between files, blames a hook and a module that was loaded unmocked, but not another environment', async () => {
    const project = createProject({
      files: {
        'clock.ts': 'export const now = () => 1',
        'stamp.ts': `import { now } from './clock'; export const stamp = () => now()`,
        'a.test.ts': testFile(
          `import './stamp'; afterAll(() => { process.env.MODE_A = 'on' }); test.each([1, 2])('idles %i', () => {})`,
        ),
        'b.test.ts': testFile(`import { stamp } from './stamp'
          vi.mock('./clock', () => ({ now: () => 2 }))
          test('is mocked', () => expect(stamp()).toBe(2))
          test('has no mode', () => expect(process.env.MODE_A).toBe(undefined))`),
        'c.test.ts': `// @vitest-${'environment'} happy-dom\n${testFile(`test('is apart', () => expect(process.env.MODE_A).toBe(undefined))`)}`,
      },
    })
    const { findings, output } = await explain(project, ['--isolate-explain', '--no-isolate'])
    expect(findings.map(brief), output).toEqual([
      ['broken-by', 'is mocked', 'a.test.ts', 'the module cache (vi.resetModules)'],
      ['broken-by', 'has no mode', 'a.test.ts', 'process.env.MODE_A'],
    ])
    expect((await explain(project)).findings).toEqual([])
  })

  test('says each finding at once, and prints what it has when it is interrupted', async () => {
    const project = createProject({
      files: {
        'a.test.ts': testFile(`
          let isOn
          test('turns on', () => { isOn = true })
          test('is off', () => expect(isOn).toBeFalsy())
          test('waits', { retry: 1 }, ({ task }) => task.retry ? new Promise(() => {}) : expect.fail())`),
      },
    })
    const session = project.start(['run', '--isolate-explain', '--isolate-report=report.json'], { command })
    await expect.poll(() => session.output, PATIENTLY).toMatch(/Found: .* is off fails after .* turns on\n.*isOn/s)
    session.child.kill('SIGINT')
    const { exitCode, output } = await session.ended
    expect(output).toMatch(/BROKEN-BY .* is off.*1 finding so far/s)
    expect([exitCode, JSON.parse(project.read('report.json')).findings.length]).toEqual([130, 1])
    await expect.poll(session.processes, PATIENTLY).toEqual([])
  })

  test('prints and writes what docs/explain.md shows', async () => {
    const page = readFileSync(join(PACKAGE, 'docs/explain.md'), 'utf8')
    const [[, source], [, explained], [, report], [, fixed], [, annotated]] =
      page.matchAll(/```(?:ts|text|json)\n(.*?)```/gs)
    const project = createProject({ files: { 'checkout.test.ts': source } })
    const { output, findings, exitCode } = await explain(project, ['--isolate-fix'])
    for (const block of [...explained.split('\n\n'), fixed]) expect(output).toContain(block)
    expect({ findings }).toEqual(JSON.parse(report))
    expect(project.read('checkout.test.ts')).toContain(annotated)
    expect(exitCode).toBe(0)
  })

  test('--isolate-fix keeps apart what sharing would break, and takes back what does not work', async () => {
    const files = {
      'a.test.tsx': `\uFEFF${testFile(`
        let user, level = 0
        test('signs in', () => { user = 'ann' })
        test('signs out', () => { level++ })
        test('is calm', () => expect(level).toBe(0))
        test('greets', () => expect(user).toBe('ann'))\n`).replaceAll('\n', '\r\n')}`,
      'after-all.test.ts': testFile(`
        describe('server', () => {
          let server
          afterAll(() => server.close())
          test('starts', () => { server = { close() {} } })
          test('adds', () => {})
        })`),
      'marked.test.js': `\uFEFF${testFile(PAIR)}`,
      'target.ts': testFile(`\n${PAIR}`),
      'rows.test.ts': testFile(`
        describe.each(['a', 'b'])('%s', (row) => {
          let count = 0
          test('one', () => { count++ })
          test('two', () => expect(count).toBe(row === 'a' ? 1 : 0))
        })`),
      'racing.test.ts': testFile(`
        let ready
        describe.concurrent('race', () => {
          test('prepares', async () => { await new Promise((resolve) => setTimeout(resolve, 20)); ready = true })
          test('uses', () => expect(ready).toBe(true))
        })`),
    }
    const project = createProject({ files })
    symlinkSync('target.ts', project.path('linked.test.ts'))
    const { exitCode, output } = await explain(project, ['--isolate-fix'])
    const top = '\uFEFF// @vitest-isolate file\r\n// "greets" needs "signs in" to run first.\r\n'
    const apart = `// In a shared process it breaks "is calm".\r\n        test('signs out', { meta: { isolate: 'test' } },`
    expect(project.read('a.test.tsx')).toBe(top + files['a.test.tsx'].slice(1).replace("test('signs out',", apart))
    expect(project.read('racing.test.ts')).toBe(files['racing.test.ts'])
    expect(output).toMatch(/NOT FIXED {2}racing.test.ts, because "uses" then failed.*\n.*isolate: 'suite'.* of "race"/)
    expect(project.read('rows.test.ts')).toBe(files['rows.test.ts'])
    expect(exitCode).toBe(1)
    ;(await project.run(['a.test', 'after-all', 'marked', 'linked'])).expectAllPassed(12)
  })
})

test.each([
  [['run', 'nothing'], 'no test files were found'],
  [['list'], 'only go with "run"'],
  [['run', '--isolate-timings'], /a search ignores it.*no file could be searched/s],
  [['run', '--isolate-per=line'], 'line'],
])('%j cannot be explained, which is no finding', async (args, message) => {
  const project = createProject({ files: { 'a.test.ts': 'throw 1' } })
  const { exitCode, output } = await project.start([...args, '--isolate-explain'], { command }).ended
  expect(output).toMatch(message)
  expect(exitCode).toBe(2)
})

test('a run offers the command after its failures, and warns of what it ignores', async () => {
  const inline = (name, extras) => `{ ${extras}, test: { name: '${name}', include: ['${name}.test.ts'] } }`
  const project = createProject({
    test: `{ projects: [${inline('own', 'extends: true')}, ${inline('stock', 'extends: false')}] }`,
    files: {
      'own.test.ts': testFile(`// @vitest-${'isolate'}-file\ntest('a', () => {}); test('b', () => expect(1).toBe(2))`),
      'stock.test.ts': testFile(`test('c', () => {})`),
    },
  })
  const result = await project.run()
  expect(result.output).toMatch(/FAIL.*--isolate-explain/s)
  expect(result.count('--isolate-explain')).toBe(1)
  expect(result.output).toContain('The "pool" beside "projects" does not reach "stock", whose')
  expect(result.output).toContain('own.test.ts says "@vitest-isolate-file". Write "// @vitest-isolate file".')
  project.write('own.test.ts', testFile(`test.todo('c'); test('a', () => expect(1).toBe(2)); test('b', () => {})`))
  expect((await project.run(['--project=own'])).output).not.toMatch(/--isolate-explain|does not reach/)
})
