import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { createProject, testFile } from '../../../support/project.js'
import { plantedIn, suites } from './planted.js'
import { explain } from './support.js'

/** Where the state lives: what its module declares, and how a key is set, cleared, read and named in a report. */
const STORES = [
  ['', (k) => [`process.env.${k} = 'on'`, `delete process.env.${k}`, `process.env.${k}`, `process.env.${k}`]],
  ['', (k) => [`globalThis.${k} = {}`, `globalThis.${k} = null`, `globalThis.${k}`, `globalThis.${k}`]],
  [
    'export const store = new Map()',
    (k) => [`store.set('${k}', 1)`, `store.delete('${k}')`, `store.has('${k}')`, `store.get("${k}")`],
  ],
  [
    'let K0, K1; export const store = { K0: (...to) => ([K0 = K0] = to, K0), K1: (...to) => ([K1 = K1] = to, K1) }',
    (k) => [`store.${k}(true)`, `store.${k}(false)`, `store.${k}()`, k],
  ],
]

/** The files of one suite, in a folder of its own, and the entries that the report must have. */
function project(tests, folder, [declaration, accessOf]) {
  const pathOf = ({ file }) => `${folder}/f${file}.test.ts`
  const nameOf = ({ suite, id }) => `${suite ? `s${suite} > ` : ''}t${id}`
  const sourceOf = ({ role, key, id }) => {
    const [sets, clears, read] = accessOf(`K${key}`)
    const bodies = { sets, clears, shuns: `expect(${read}).toBeFalsy()`, wants: `expect(${read}).toBeTruthy()` }
    return `test('t${id}', () => { ${bodies[role] ?? ''} })`
  }
  const files = { [`${folder}/store.ts`]: declaration || 'export const store = 0' }
  for (const path of new Set(tests.map(pathOf))) {
    const blocks = [0, 1, 2].map((suite) => {
      const source = tests.flatMap((each) => (pathOf(each) === path && each.suite === suite ? sourceOf(each) : []))
      return suite && source.length > 0 ? `describe('s${suite}', () => {\n${source.join('\n')}\n})` : source.join('\n')
    })
    files[path] = testFile(`import { store } from './store'\n${blocks.join('\n')}`)
  }
  const findings = plantedIn(tests).map(([kind, victim, culprit]) => ({
    kind,
    file: pathOf(victim),
    test: nameOf(victim),
    culprits: [(culprit.file === victim.file ? '' : `${pathOf(culprit)} > `) + nameOf(culprit)],
    state: [accessOf(`K${victim.key}`)[3]],
  }))
  return { files, findings }
}

async function expectPlanted(projects, options) {
  const files = Object.assign({}, ...projects.map((each) => each.files))
  const { findings, output } = await explain(createProject({ files, test: options }))
  const planted = projects.flatMap((each) => each.findings)
  expect(findings, output).toEqual(planted)
  expect(new Set(planted.map(({ kind }) => kind)).size).toBe(2)
}

// search.test.js runs hundreds of such suites without processes. A trial takes milliseconds only where they are forked.
describe.runIf(process.platform === 'linux')('every planted polluter and helper is named, and nobody else', () => {
  test('in one file', async () => {
    const samples = fc.sample(suites({ files: 1, tests: [7, 9] }), { seed: 20_260_101, numRuns: STORES.length })
    await expectPlanted(samples.map((tests, index) => project(tests, `p${index}`, STORES[index])))
  })

  test('in several', async () => {
    const isRich = (tests) => {
      const across = plantedIn(tests).filter(([, victim, culprit]) => victim.file !== culprit.file)
      const isHidden = ([, { key }]) => tests.filter((each) => each.role === 'clears' && each.key === key).length > 1
      return new Set(across.filter(isHidden).map(([kind]) => kind)).size === 2
    }
    const [tests] = fc.sample(suites({ files: 3, tests: [8, 8] }).filter(isRich), { seed: 20_260_101, numRuns: 1 })
    await expectPlanted([project(tests, 'p', STORES[2])], { isolate: false })
  })
})
