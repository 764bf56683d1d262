import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { createProject, PACKAGE, testFile } from '../../../support/project.js'
import { command, explain } from './support.js'

const brief = ({ kind, test, culprits, state }) => [kind, test, culprits.join(), state[0]]

// A trial takes milliseconds only where processes are forked.
describe.runIf(process.platform === 'linux')('--isolate-explain', () => {
  test('gets exactly the dependence that was planted in each generated file', async () => {
    const STORES = [
      ['globalThis.state', 'globalThis.state ??= {}'],
      ['state', 'const state = {}'],
      ['process.env', ''],
    ]
    const plan = fc.record({
      kind: fc.constantFrom('needs', 'broken-by', 'none'),
      chosen: fc.subarray([0, 1, 2, 3, 4, 5, 6, 7], { minLength: 2, maxLength: 3 }),
      isReversed: fc.boolean(),
      store: fc.constantFrom(...STORES),
      suiteSize: fc.integer({ min: 1, max: 8 }),
    })
    const planted = fc.sample(plan, { seed: 20_260_101, numRuns: 6 }).map((each, index) => {
      const { kind, chosen, isReversed, store, suiteSize } = each
      const [victim, ...culprits] = isReversed ? chosen : chosen.toReversed()
      const suiteOf = (at) => Math.floor(at / suiteSize)
      const nameOf = (at) => `s${suiteOf(at)} > t${at}`
      const allSet = `[${culprits.map((at) => `${store[0]}.k${at}`)}].every(Boolean)`
      const bodyOf = (at) =>
        at === victim && kind !== 'none' ? `expect(${allSet}).toBe(${kind === 'needs'})` : `${store[0]}.k${at} = 'on'`
      const suites = []
      for (let at = 0; at < 8; at++)
        suites[suiteOf(at)] = `${suites[suiteOf(at)] ?? ''}test('t${at}', () => { ${bodyOf(at)} })\n`
      const source = `\n${store[1]}\n${suites.map((tests, at) => `describe('s${at}', () => {\n${tests}})`).join('\n')}`
      const file = `f${index}.test.ts`
      const inOrder = culprits.toSorted()
      const finding = {
        kind,
        file,
        test: nameOf(victim),
        culprits: inOrder.map(nameOf),
        state: culprits.toReversed().map((at) => `${store[0]}.k${at}`),
      }
      return { file, source: testFile(source), finding }
    })
    expect(new Set(planted.map(({ finding }) => finding.kind)).size).toBe(3)
    const { findings } = await explain(
      createProject({ files: Object.fromEntries(planted.map(({ file, source }) => [file, source])) }),
    )
    expect(findings).toEqual(planted.map(({ finding }) => finding).filter(({ kind }) => kind !== 'none'))
  })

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
      ['needs', 'disk > reads', 'disk > writes', undefined],
      ['flaky', 'flips', '', undefined],
    ])
    expect(output).toContain(
      "BROKEN-BY  a.test.ts:7 > is first\n  Fails after:  a.test.ts:4 > switches\n  State:        mode in mode.ts: 'a' → 'b'\n",
    )
    expect(output).toContain('None found in memory.')
    expect(output).toContain('NOT EXPLAINED  broken.test.ts does not load: no such thing')
    expect(output).not.toMatch(/trial speaks|left out/)
    expect([project.has('told'), project.has('coverage'), readdirSync(project.path('__snapshots__'))]).toEqual([
      false,
      false,
      ['namesakes.test.ts.snap'],
    ])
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
    const { exitCode, output } = await explain(project, ['--isolate-fix'])
    const top = '\uFEFF// @vitest-isolate file\r\n// "greets" needs "signs in" to run first.\r\n'
    const apart = `// In a shared process it breaks "is calm".\r\n        test('signs out', { meta: { isolate: 'test' } },`
    expect(project.read('a.test.tsx')).toBe(top + files['a.test.tsx'].slice(1).replace("test('signs out',", apart))
    expect(project.read('racing.test.ts')).toBe(files['racing.test.ts'])
    expect(output).toMatch(/NOT FIXED {2}racing.test.ts, because "uses" then failed.*\n.*isolate: 'suite'.* of "race"/)
    expect(project.read('rows.test.ts')).toBe(files['rows.test.ts'])
    expect(exitCode).toBe(1)
    ;(await project.run(['a.test', 'after-all'])).expectAllPassed(6)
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
  project.write('own.test.ts', testFile(`test('a', () => expect(1).toBe(2)); test('b', () => {})`))
  expect((await project.run(['--project=own'])).output).not.toMatch(/--isolate-explain|does not reach/)
})
