// Generated projects, in which each module notes when it is evaluated and what it finds.
import fc from 'fast-check'
import { expect } from 'vitest'
import { createProject, testOnFork } from '../../support/project.js'
import { holds } from '../../support/properties.js'
import { BY_NAME, packageOf } from './support.js'

const MODULES = 12
const FILES = 6
const index = fc.nat(MODULES - 1)
const indexes = (maxLength) => fc.uniqueArray(index, { maxLength })
const anyProject = fc.record({
  modules: fc.array(fc.record({ kind: fc.constantFrom('own', 'es', 'commonjs'), imports: indexes(3) }), {
    minLength: MODULES,
    maxLength: MODULES,
  }),
  setup: indexes(2),
  files: fc.array(fc.record({ imports: indexes(5), mocks: indexes(1), required: indexes(1), lazy: indexes(2) }), {
    minLength: FILES,
    maxLength: FILES,
  }),
  alone: fc.integer({ min: 2, max: FILES - 1 }),
})

function sourcesOf({ modules, setup, files }) {
  const specifier = (at) => (modules[at].kind === 'own' ? `./m${at}.ts` : `m${at}`)
  const importAll = (list) => list.map((at) => `import * as m${at} from '${specifier(at)}'\n`).join('')
  const isCommonJs = (at) => modules[at].kind === 'commonjs'
  const note = (name, imports) => `
    ;(globalThis.trace ??= []).push(['${name}', process.env.LATEST, ${imports.map((at) => `m${at}.value`)}].join())
    process.env.LATEST = '${name}'\n`
  const sources = { 'setup.ts': importAll(setup) + note('setup', setup) }
  for (const [at, { kind, imports }] of modules.entries()) {
    const name = `m${at}`
    const usable = imports.filter(
      (each) => kind === 'own' || (kind === 'es' ? modules[each].kind !== 'own' : isCommonJs(each)),
    )
    const asModule = `${importAll(usable)}${note(name, usable)}export var value = trace.length`
    const requires = usable.map((each) => `const m${each} = require('m${each}')\n`).join('')
    if (kind === 'own') sources[`${name}.ts`] = asModule
    else if (kind === 'es') Object.assign(sources, packageOf(name, asModule))
    else
      sources[`node_modules/${name}/index.js`] =
        `exports.value = 0\n${requires}${note(name, usable)}exports.value = trace.length`
  }
  for (const [at, { imports, mocks, required, lazy }] of files.entries()) {
    sources[`f${at}.test.ts`] = `${importAll(imports)}
      ${mocks.map((each) => `vi.mock('${specifier(each)}', () => ({ value: 'mocked' }))`)}
      vi.hoisted(() => { process.env.LATEST = 'f${at}'; ${required.filter(isCommonJs).map((each) => `require('m${each}')`)} })
      ${note('file', imports)}
      test('f${at}', async ({ task }) => {
        ${lazy.map((each) => `await import('${specifier(each)}')`).join(';')}
        task.meta.trace = trace
      })`
  }
  return sources
}

testOnFork("each file's trace is the same alone, among the others, and on stock", () =>
  holds(
    fc.asyncProperty(anyProject, async (generated) => {
      const test = `{ globals: true, setupFiles: ['./setup.ts'], ${BY_NAME} }`
      const project = createProject({ files: sourcesOf(generated), test })
      const tracesOf = async (run, count) => {
        const result = await run
        result.expectAllPassed(count)
        return result.tests.map(({ meta }) => meta.trace)
      }
      const onStock = await tracesOf(project.runStock(), FILES)
      expect(onStock[0].length).toBeGreaterThan(1)
      expect(await tracesOf(project.run(), FILES)).toEqual(onStock)
      expect(await tracesOf(project.run([`f${generated.alone}`]), 1)).toEqual([onStock[generated.alone]])
    }),
    Number(process.env.PROPERTY_RUNS ?? 4),
  ),
)
