import { beforeAll, describe, expect, test } from 'vitest'
import { createProject, ENGINE, PATIENTLY, testFile, testOnFork } from '../../support/project.js'

const IS_FORK = ENGINE === 'fork'
/** Logs are the one trace that does not keep a process from being copied. */
const says = (name) => `console.log('evaluated ${name}');`
const filesOf = (count, source) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`f${n}.test.ts`, testFile(source(n))]))

describe('the setup files and the list', () => {
  let result
  beforeAll(async () => {
    const files = {
      'setup.ts': testFile(`${says('setup')}
        process.env.REGION = 'north'
        globalThis.env = { ...process.env }
        vi.mock('./mail', () => ({ send: () => 'held' }))
        vi.mock('./db')
        await import('./tax')
        vi.spyOn(Math, 'hypot').mockReturnValue(7)
        vi.setConfig({ testTimeout: 54_321 })
        expect.extend({ toBeNorth: (region) => ({ pass: region === 'north', message: () => 'elsewhere' }) })
        beforeEach(({ task }) => { globalThis.owner = task.file.name })`),
      'mail.ts': `export const send = () => 'sent'`,
      'db.ts': `export const db = 'real'`,
      '__mocks__/db.ts': `export const db = 'mock'`,
      'tax.ts': 'export const tax = 1',
      'store.ts': `export { db } from './db'; export { tax } from './tax'`,
      'unmocks.test.ts': testFile(
        `import { db } from './store'; vi.unmock('./db'); test('unmocks', () => expect(db).toBe('real'))`,
      ),
      'late.test.ts': testFile(
        `import { tax } from './store'; vi.mock('./tax', () => ({ tax: 2 })); test('late', () => expect(tax).toBe(1))`,
      ),
      'rate.ts': 'export const rate = 1',
      'price.ts': `import { rate } from './rate'; export const price = 10 * rate`,
      'my app é.ts': `${says('app')} import './price'; import './store'; export { send } from './mail'; export const region = process.env.REGION`,
      'node_modules/kit/package.json': '{ "type": "module", "main": "index.js" }',
      'node_modules/kit/index.js': `${says('kit')} export const plugins = []`,
      ...filesOf(
        3,
        (n) => `import { plugins } from 'kit'; import { region, send } from './my app é'
        plugins.push(${n})
        test.for([1, 2])('file ${n} %i', (_, { task }) => {
          expect(region).toBeNorth()
          expect([plugins, send(), Math.hypot(), owner, task.timeout]).toEqual([[${n}], 'held', 7, 'f${n}.test.ts', 54_321])
          expect([expect.getState().testPath, task.file.filepath]).toEqual([import.meta.filename, import.meta.filename])
          expect(task.location.line).toBe(3)
          ${IS_FORK ? 'expect(env.VITEST_WORKER_ID).toBe(process.env.VITEST_WORKER_ID)' : ''}
          expect(${n}).toMatchSnapshot()
        })`,
      ),
      'mocks.test.ts': testFile(`import { price } from './price'
        vi.mock('./rate', () => ({ rate: 2 }))
        test('mocks', () => expect(price).toBe(20))`),
      'later.test.ts': testFile(`test('mocks later', async () => {
          vi.doMock('./rate', () => ({ rate: 3 }))
          expect((await import('./price')).price).toBe(30)
        })`),
    }
    const pool = { preload: ['kit', 'my app é.ts'] }
    const project = createProject({ files, pool, test: { setupFiles: ['./setup.ts'], includeTaskLocation: true } })
    result = await project.run()
    result.snapshotOf = (n) => project.read(`__snapshots__/f${n}.test.ts.snap`)
  })

  test('give each file their hooks, mocks and matchers, and nothing of another file', () => {
    result.expectAllPassed(10)
    for (const n of [0, 1, 2]) expect(result.snapshotOf(n)).toContain(`exports[\`file ${n} 1 1\`] = \`${n}\``)
  })

  testOnFork('run once, and the setup files once more for the files that go without the list', () => {
    expect(['app', 'kit', 'setup'].map((name) => result.count(`evaluated ${name}`))).toEqual([1, 1, 2])
  })

  test('are not for a file that mocks what only the list loaded, and the run says so', () => {
    expect(result.output).toMatch(
      /ran without the list:\n {2}mocks.test.ts \(rate.ts\)\n {2}unmocks.test.ts \(db.ts\)\n(?! )/,
    )
    expect(result.output).toMatch(/does not reach the listed modules.*\n {2}late.test.ts \(tax.ts\)/)
  })
})

testOnFork('they run for each file where a copy would be wrong, and the run says why', async () => {
  const cases = {
    'asks which test file it serves': [`expect.getState().testPath`, 'import.meta.filename'],
    'reads VITEST_WORKER_ID': [`(await import('node:process')).env.VITEST_WORKER_ID`, 'process.env.VITEST_WORKER_ID'],
    'reads process.pid': ['process.pid', 'process.pid'],
    'adds a test or a fixture': [`void test('shared', () => {})`, 'undefined'],
    'opens a socket': [
      `(await import('node:net')).createServer().listen('\\0' + Math.random()).unref().listening`,
      'true',
    ],
    'writes to the disk': [`(await import('node:fs')).appendFileSync('written', '.')`, 'undefined'],
    '': ['structuredClone(process.env).VITEST_WORKER_ID', 'process.env.VITEST_WORKER_ID'],
  }
  const files = {}
  const projects = Object.values(cases).map(([asked, expected], n) => {
    files[`${n}/setup.ts`] = testFile(`globalThis.answer = ${asked}`)
    for (const name of 'ab')
      files[`${n}/${name}.test.ts`] = testFile(`test('own', () => expect(answer).toBe(${expected}))`)
    return `{ test: { name: 'p${n}', root: '${n}', setupFiles: ['./setup.ts'], maxWorkers: 1, pool: isolatePool({ preload: [] }) } }`
  })
  files['vitest.config.ts'] =
    `import { isolatePool } from 'vitest-isolate'\nexport default { test: { projects: [${projects}] } }`
  const result = await createProject({ files }).run()
  result.expectAllPassed(16)
  for (const reason of Object.keys(cases).filter(Boolean))
    expect(result.output).toMatch(new RegExp(`for each file, because one of them ${reason}.*\n .*setup.ts:1`))
})

test('a setup file that fails only the first time fails the run, as on stock Vitest', async () => {
  const setUp = `import fs from 'node:fs'; if (!fs.existsSync('warm')) { fs.writeFileSync('warm', ''); throw new Error('cold') }`
  const files = { 'setup.ts': setUp, ...filesOf(3, () => `test('a', () => {})`) }
  const result = await createProject({ files, pool: { preload: [] }, test: { setupFiles: ['./setup.ts'] } }).run()
  expect([result.exitCode, result.tests.length, result.output]).toEqual([1, 2, expect.stringContaining('Error: cold')])
})

test('a name that does not resolve is one error', async () => {
  const files = filesOf(3, () => `test('a', () => {})`)
  const session = createProject({ files, pool: { preload: ['./gone.ts'] } }).start(['run'])
  const result = await session.ended
  expect([result.exitCode, result.count('option "preload" lists "./gone.ts"')], result.output).toEqual([1, 1])
})

testOnFork('in watch mode, an edit to what only the list imports runs all files again', async () => {
  const files = {
    'rate.ts': 'export const rate = 1',
    'app.ts': `import { rate } from './rate'; globalThis.rate = rate`,
    ...filesOf(3, () => `test('a', () => expect(rate).toBe(1))`),
  }
  const project = createProject({ files, pool: { preload: ['./app.ts'] } })
  const session = project.start(['--watch'])
  await expect.poll(() => session.output, PATIENTLY).toMatch(/3 passed[\s\S]*Waiting/)
  project.write('rate.ts', 'export const rate = 2')
  await expect.poll(() => session.output, PATIENTLY).toMatch(/Tests +3 failed/)
  session.child.kill()
  await session.ended
})

testOnFork('coverage counts what the list has run as stock Vitest does without it', async () => {
  const files = {
    'app.ts': `export const used = () => 1\nexport const unused = () => {\n  return 2\n}\nexport const warm = () => 3\nwarm()\n`,
    ...filesOf(3, () => `import { used } from './app'; test.for([1, 2])('%i', () => expect(used()).toBe(1))`),
  }
  const coverage = { enabled: true, reporter: ['json'], include: ['app.ts'] }
  const project = createProject({ files, pool: { preload: ['./app.ts'] }, test: { coverage } })
  const counts = () => Object.values(JSON.parse(project.read('coverage/coverage-final.json'))).map(({ s, f }) => [s, f])
  ;(await project.run()).expectAllPassed(6)
  const listed = counts()
  await project.runStock()
  expect(listed).toEqual(counts())
})

testOnFork('--isolate-timings proposes a list, and names the files that would go without it', async () => {
  const files = {
    'node_modules/slow/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/slow/index.js': 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400); export {}',
    ...filesOf(4, () => `import 'slow'; test('a', () => {})`),
    'mocks.test.ts': testFile(`import 'slow'; vi.mock('slow', () => ({})); test('a', () => {})`),
  }
  const project = createProject({ files })
  const command = [process.execPath, project.path('node_modules/vitest-isolate/dist/cli.js')]
  const { output } = await project.start(['run', '--isolate-timings'], { command }).ended
  expect(output).toMatch(
    /save about \d.*\n {2}preload: \["slow"\],\n.*\n1 file would go without.*\n {2}mocks.test.ts\n/,
  )
})
