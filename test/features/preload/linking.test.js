import fs from 'node:fs'
import { expect, test, vi } from 'vitest'
import { createProject, describeOnFork, PATIENTLY } from '../../support/project.js'
import { expectSameAsStock } from '../../support/stock.js'
import { BY_NAME, packageOf } from './support.js'

const KIT = {
  ...packageOf('kit', `import old from 'old'\nimport './part.js'\nexport const name = 'kit ' + old.name`),
  'node_modules/kit/part.js': '',
  'node_modules/old/index.js': `exports.name = require('./name.js')`,
  'node_modules/old/name.js': `module.exports = 'old'`,
  'app.ts': `export { name } from 'kit'`,
}

/** Three files that import `usual`, so that it is linked ahead of the odd ones, which run last. */
function afterThree({ usual = `import './app'`, odd = {}, files = {}, test = '', pool }) {
  const sources = { 1: [usual], 2: [usual], 3: [usual], ...odd }
  const tests = Object.entries(sources).map(([name, [top, body = '']]) => [
    `${name}.test.ts`,
    `${top}\ntest('${name}', async () => { ${body} })`,
  ])
  return createProject({
    files: { ...KIT, ...files, ...Object.fromEntries(tests) },
    pool,
    test: `{ globals: true, ${BY_NAME}, ${test} }`,
  })
}

/** V8 lists the scripts that it has compiled, which is the one way to see that it happened early. */
const COMPILED_EARLY = `const early = await vi.hoisted(() => {
  const session = new (process.getBuiltinModule('node:inspector').Session)(), urls = []
  session.connect()
  session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url))
  session.post('Debugger.enable')
  session.disconnect()
  return ['/app.ts', '/kit/part.js', '/old/name.js'].filter((end) => urls.some((url) => url.endsWith(end)))
})`

describeOnFork('linking ahead', () => {
  test.for([
    [true, 3],
    [false, 0],
  ])('with preload: %s, a later file finds %i kinds of module compiled', async ([preload, count]) => {
    const odd = { late: [`import './app'\n${COMPILED_EARLY}`, `expect(early).toHaveLength(${count})`] }
    ;(await afterThree({ odd, pool: { preload } }).run()).expectAllPassed(4)
  })

  test('no file can tell', async () => {
    const hoisted = (code) => `await vi.hoisted(async () => { ${code} })`
    const project = afterThree({
      usual: `import './app'\nimport 'named'\nimport 'domains'\nimport 'data'\nimport 'needs-es'\nawait import('broken').catch(() => {})`,
      files: {
        ...packageOf('named', `import { lookup } from 'node:dns'\nexport const kind = lookup.name`),
        ...packageOf('domains', `import 'node:domain'`),
        ...packageOf('data', `export { default } from './data.json' with { type: 'json' }`),
        ...packageOf('broken', `import 'kit'\nimport { missing } from 'named'`),
        ...packageOf('required', `export const region = process.env.REGION`),
        'node_modules/data/data.json': '{ "rows": 1 }',
        'node_modules/needs-es/index.js': `exports.region = require('required').region`,
      },
      odd: {
        cache: ['', `expect(Object.keys(require.cache).filter((path) => /\\/(old|data)\\//.test(path))).toEqual([])`],
        domain: ['', `expect(require('node:events').usingDomains).toBe(false)`],
        stub: [
          `import { kind } from 'named'\n${hoisted(`require('node:dns').lookup = function stub() {}`)}`,
          `expect(kind).toBe('stub')`,
        ],
        'required-first': [
          `import { name } from './app'\nimport data from 'data'\n${hoisted(`require('old').name = 'new'; require('./node_modules/data/data.json').rows = 2`)}`,
          `expect([name, data.rows]).toEqual(['kit new', 2])`,
        ],
        'require-es': ['', `process.env.REGION = 'east'; expect(require('needs-es').region).toBe('east')`],
        loader: [
          `import { name } from './app'\n${hoisted(`
            const { prototype } = require('node:module'), { _compile } = prototype
            prototype._compile = function (code, ...rest) { return _compile.call(this, code.replace("'old'", "'patched'"), ...rest) }`)}`,
          `expect(name).toBe('kit patched')`,
        ],
        hooks: [
          `import { name } from './app'\n${hoisted(`require('node:module').register('data:text/javascript,' + encodeURIComponent(
            "export const resolve = (id, context, next) => next(id === 'old' ? 'data:text/javascript,export default { name: 1 }' : id, context)"))`)}`,
          `expect(name).toBe('kit 1')`,
        ],
        'failed-link': ['', `await expect(import('broken')).rejects.toThrow('missing'); await import('kit')`],
        'z-own-write': [
          `import './app'\n${hoisted(`require('node:fs').writeFileSync('node_modules/kit/part.js', 'globalThis.part = 1')`)}`,
          'expect(globalThis.part).toBe(1)',
        ],
        'z-written-before': [`import './app'`, 'expect(globalThis.part).toBe(1)'],
      },
    })
    ;(await project.runStock()).expectAllPassed(13)
    project.write('node_modules/kit/part.js', '')
    ;(await project.run()).expectAllPassed(13)
  })

  test('V8 coverage is that of stock Vitest, with a shared module that one file mocks', async () => {
    const usual = `import { pick } from './pick'\npick(2)`
    const project = afterThree({
      usual,
      odd: { mocks: [`${usual}\nvi.mock('./pick', () => ({ pick() {} }))`] },
      files: { 'pick.ts': 'export const pick = (n: number) =>\n  n > 1 ? 1 : 2\n' },
      test: `coverage: { enabled: true, reporter: ['json'] }`,
    })
    const countsOf = async (run) => {
      ;(await run).expectAllPassed(4)
      return Object.values(JSON.parse(project.read('coverage/coverage-final.json'))).map(({ s, b, f }) => [s, b, f])
    }
    const counts = await countsOf(project.run())
    expect([counts.length, counts]).toEqual([1, await countsOf(project.runStock())])
  })

  test('a stack is that of a file that loaded everything itself, and jsdom counts once', async () => {
    const project = afterThree({
      odd: { late: [`import { fail } from './app'`, 'fail()'] },
      files: { 'app.ts': `type Unused = 1\n\nexport function fail(): never {\n  throw new Error('in the app')\n}` },
      test: `environment: 'jsdom'`,
    })
    project.write(
      'times.js',
      'export default class { onTestModuleEnd(m) { console.log("set up:", m.diagnostic().environmentSetupDuration > 0) } }',
    )
    const result = await project.run(['--reporter=./times.js'])
    expect(result.output).toContain('app.ts:4:9')
    expect([result.count('set up: true'), result.count('set up: false')]).toEqual([1, 3])
  })

  test('watch mode uses nothing stale', async () => {
    const project = afterThree({
      usual: `import { name } from './app'\nimport { word } from './word'\nconsole.log('saw', word, name + '.')`,
      files: {
        'linked/package.json': '{}',
        'linked/one/index.js': `exports.name = 'linked'`,
        'linked/other/index.js': `exports.name = 'moved'`,
      },
    })
    project.write('word.ts', 'export const word = 0')
    const session = project.start(['watch'])
    const sees = (text) =>
      vi.waitFor(() => {
        expect(session.output.split(text), session.output).toHaveLength(4)
        expect(session.output.split(text).at(-1)).toContain('Waiting for file changes')
      }, PATIENTLY)
    const nested = project.path('node_modules/kit/node_modules/old')
    const relink = (target) => {
      fs.rmSync(nested, { recursive: true })
      fs.symlinkSync(project.path(target), nested)
    }
    const steps = [
      ['old', () => {}],
      ['edited', () => project.write('node_modules/old/name.js', `module.exports = 'edited'`)],
      ['nested', () => project.write('node_modules/kit/node_modules/old/index.js', `exports.name = 'nested'`)],
      ['linked', () => relink('linked/one')],
      ['moved', () => relink('linked/other')],
      ['edited', () => fs.rmSync(nested)],
    ]
    await sees('saw 0 kit old.')
    for (const [index, [name, change]] of steps.entries()) {
      change()
      project.write('word.ts', `export const word = ${index + 1}`)
      await sees(`saw ${index + 1} kit ${name}.`)
    }
    session.child.kill()
    await session.ended
  })
})

test('a module is transformed after the setup file that writes what it imports', async () => {
  const project = afterThree({
    usual: `if (Object.keys(import.meta.glob('./made/*.ts')).length !== 1) throw new Error('too early')`,
    files: { 'setup.ts': `require('node:fs').writeFileSync('made/a.ts', '')`, 'made/keep': '' },
    test: `setupFiles: ['./setup.ts']`,
  })
  ;(await project.run()).expectAllPassed(3)
  await expectSameAsStock(project)
})
