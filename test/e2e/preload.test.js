import { expect, test, vi } from 'vitest'
import { DOM_CASES, NODE_CASES } from '../support/preload-cases.js'
import { createProject, describeOnFork, PATIENTLY } from '../support/project.js'

const BY_NAME = `sequence: { sequencer: class { async shard(files) { return files } async sort(files) { return files.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId)) } } }`
/** A package with this line tells its loads apart. */
const STAMP = 'export const loadedAt = String(process.hrtime.bigint());\n'
const logLoad = (name) =>
  `require('node:fs').appendFileSync(__dirname + '/loads', (await import('${name}')).loadedAt + '\\n')`

function packageOf(name, source) {
  return {
    [`node_modules/${name}/package.json`]: JSON.stringify({ name, type: 'module', main: 'index.js' }),
    [`node_modules/${name}/index.js`]: STAMP + source,
    [`node_modules/${name}/plain.cjs`]: `module.exports = 'real'`,
  }
}

function filesOf(name, { kit, other, usual, odd, files = {} }) {
  const source = ([top, body], more = '') => `${top}\ntest('${name}', async () => { ${body}; ${more} })`
  const all = {
    ...packageOf(`${name}-kit`, kit),
    ...(other === undefined ? {} : packageOf(`${name}-other`, other)),
    ...Object.fromEntries(Object.entries(files).map(([path, text]) => [`${name}/${path}`, text])),
    [`${name}/1.test.ts`]: source(usual, logLoad('KIT')),
    [`${name}/2.test.ts`]: source(usual, logLoad('KIT')),
    ...(odd ? { [`${name}/3.test.ts`]: source(odd) } : {}),
  }
  return Object.entries(all).map(([path, text]) => [
    path,
    text.replaceAll('KIT', `${name}-kit`).replaceAll('OTHER', `${name}-other`),
  ])
}

async function runCases(cases, environment) {
  const files = Object.fromEntries(Object.entries(cases).flatMap(([name, each]) => filesOf(name, each)))
  const project = createProject({ files, test: `{ globals: true, environment: '${environment}', ${BY_NAME} }` })
  const result = await project.run()
  result.expectAllPassed(Object.keys(files).filter((path) => path.endsWith('.test.ts')).length)
  const verdicts = (isShared) => Object.fromEntries(Object.keys(cases).map((name) => [name, isShared(name)]))
  expect(verdicts((name) => new Set(project.lines(`${name}/loads`)).size === 1)).toEqual(
    verdicts((name) => cases[name].isShared),
  )
  return { project, result }
}

/** Three files that import `kit`, by default, and log which load of it they got. */
function sharing({ kit = '', top = () => '', files = {}, test = '', pool }) {
  const source = (n) => `import 'kit'\n${top(n)}\ntest('file ${n}', async () => { ${logLoad('kit')} })`
  const tests = Object.fromEntries([1, 2, 3].map((n) => [`${n}.test.ts`, source(n)]))
  return createProject({
    files: { ...packageOf('kit', kit), ...tests, ...files },
    pool,
    test: `{ globals: true, ${BY_NAME}, ${test} }`,
  })
}

const loadsOf = (project) => new Set(project.lines('loads')).size

describeOnFork('loading ahead', () => {
  test('no file can tell', async () => {
    const { project, result } = await runCases(NODE_CASES, 'node')
    expect(project.lines('marks')).toHaveLength(2)
    expect([result.count('logged by the package'), result.count('written by the package')]).toEqual([2, 2])
  })

  test.for(['jsdom', 'happy-dom'])('no file can tell in %s', (environment) => runCases(DOM_CASES, environment))

  test('preload: false turns it off', async () => {
    const project = sharing({ pool: { preload: false } })
    ;(await project.run()).expectAllPassed(3)
    expect(loadsOf(project)).toBe(3)
  })

  test('a load that is given up shows no output, and the one that replaces it does', async () => {
    const hoisted = `vi.hoisted(() => { console.log('a log'); process.stdout.write('raw text\\n'); process.env.REGION = 'x' })`
    const project = sharing({ kit: 'export const region = process.env.REGION', top: (n) => (n === 3 ? hoisted : '') })
    const result = await project.run()
    result.expectAllPassed(3)
    expect([loadsOf(project), result.count('a log'), result.count('raw text')]).toEqual([2, 1, 1])
  })

  test('a package that throws or crashes where no file has prepared it costs only time', async () => {
    const project = sharing({
      kit: `if (!globalThis.prepared) throw new Error('unprepared')`,
      top: () => `import 'fragile'`,
      files: {
        ...packageOf('fragile', 'if (!globalThis.prepared) process.abort()'),
        'setup.ts': 'globalThis.prepared = true',
      },
      test: `setupFiles: ['./setup.ts']`,
    })
    const result = await project.run()
    result.expectAllPassed(3)
    expect(result.output).not.toMatch(/unprepared|abort/i)
  })

  test("a setup file's packages, loaded while the tests are transformed, still meet each file's mocks", async () => {
    const slowly = `{ name: 'slow', transform: (_, id) => id.endsWith('.test.ts') ? new Promise((done) => setTimeout(done, 2000)) : null }`
    const project = sharing({
      top: (n) => (n === 3 ? `vi.mock('kit', () => ({ loadedAt: 'mocked' }))` : ''),
      files: {
        'setup.ts': `import 'kit'`,
        'vitest.config.ts': `import { isolatePool } from 'vitest-isolate'
          export default { plugins: [${slowly}], test: { pool: isolatePool(), globals: true, setupFiles: './setup.ts' } }`,
      },
    })
    ;(await project.run()).expectAllPassed(3)
    expect([loadsOf(project), project.lines('loads').includes('mocked')]).toEqual([2, true])
  })

  test('V8 coverage is that of stock Vitest, with a shared module that one file mocks', async () => {
    const names = Array.from({ length: 14 }, (_, n) => `part${n}`)
    const project = sharing({
      top: (n) =>
        `import './all'\nimport { pick } from './part0'\npick(${n})\n${n === 3 ? `vi.mock('./part1', () => ({}))` : ''}`,
      files: {
        'all.ts': names.map((name) => `import './${name}'\n`).join(''),
        ...Object.fromEntries(
          names.map((name) => [`${name}.ts`, 'export const pick = (n: number) =>\n  n > 1 ? 1 : 2\n']),
        ),
      },
      test: `coverage: { enabled: true, reporter: ['json'] }`,
    })
    const countsOf = async (run) => {
      ;(await run).expectAllPassed(3)
      return Object.entries(JSON.parse(project.read('coverage/coverage-final.json'))).map(([path, { s, b, f }]) => [
        path,
        s,
        b,
        f,
      ])
    }
    const counts = await countsOf(project.run())
    expect([loadsOf(project), counts.length]).toEqual([1, 15])
    expect(counts).toEqual(await countsOf(project.runStock()))
  })

  test('stacks and import durations are those of a file that loaded everything itself', async () => {
    const project = sharing({
      kit: 'for (const end = performance.now() + 150; performance.now() < end; );',
      top: (n) => `import { fail } from './app'\n${n === 3 ? `test('fails', fail)` : ''}`,
      files: {
        'app.ts': `type Unused = 1\n\nexport function fail(): never {\n  throw new Error('in the app')\n}`,
        'reporter.js': `export default class { onTestModuleEnd(module) {
          const { importDurations } = module.diagnostic()
          const total = (name) => Object.entries(importDurations).find(([path]) => path.includes(name))[1].totalTime
          console.log('slow import:', total('/kit/') >= 140 && total('.test.ts') >= 140)
        } }`,
      },
      test: 'experimental: { importDurations: { limit: 10 } }',
    })
    const result = await project.run(['--reporter=./reporter.js'])
    expect([loadsOf(project), result.count('slow import: true')], result.output).toEqual([1, 3])
    expect(result.output).toContain('app.ts:4:9')
  })

  test('watch mode keeps a template between runs, until what it holds changes', async () => {
    const project = sharing({
      top: () => `import { word } from './app'\nconsole.log('word:', word)`,
      files: { 'app.ts': `export const word = 'one'` },
    })
    const session = project.start(['watch'])
    const sees = (text) =>
      vi.waitFor(() => {
        expect(session.output.split(text)).toHaveLength(4)
        expect(session.output.split(text).at(-1)).toContain('Waiting for file changes')
      }, PATIENTLY)
    await sees('word: one')
    project.write('app.ts', `export const word = 'two'`)
    await sees('word: two')
    expect(loadsOf(project)).toBe(1)
    project.write('node_modules/kit/index.js', `${STAMP}// A new release.`)
    project.write('app.ts', `export const word = 'three'`)
    await sees('word: three')
    expect(loadsOf(project)).toBe(2)
    session.child.kill()
    await session.ended
  })
})

test('a module that a setup file writes is read as it is then', async () => {
  const project = sharing({
    top: () => `import { made } from './made'\nif (made !== 'new') throw new Error(made)`,
    files: {
      'made.ts': `export const made = 'old'`,
      'setup.ts': `require('node:fs').writeFileSync('made.ts', "export const made = 'new'")`,
    },
    test: `setupFiles: ['./setup.ts']`,
  })
  ;(await project.run()).expectAllPassed(3)
})
