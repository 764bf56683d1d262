import { describe, expect, test } from 'vitest'
import { GENERATORS } from '../../../src/child/fork/random/generators.ts'
import { createProject, testFile } from '../../support/project.js'

const FORK = { env: { VITEST_ISOLATE_ENGINE: 'fork' } }
const IMPORTS = `import crypto from 'node:crypto'; import vm from 'node:vm';`
const FAKER = `import { faker } from '@faker-js/faker/locale/en';`
const HAS_SQLITE = process.getBuiltinModule('node:sqlite') !== undefined

/** Each defines `draw`, which is called as the file loads and in each test. */
const RENEWED = {
  faker: `${FAKER} const draw = () => faker.string.uuid()`,
  'much-used-faker': `${FAKER} faker.string.alpha(5000); const draw = () => faker.string.uuid()`,
  chance: `import Chance from 'chance'; const chance = new Chance(); const draw = () => chance.guid()`,
  bson: `import { ObjectId } from 'bson'; const draw = () => new ObjectId(ObjectId.generate(1)).toHexString()`,
  nanoid: `import { nanoid as draw } from 'nanoid'`,
  uuid: `import { v4 } from 'uuid'; const draw = () => v4({})`,
  falso: `import { randNumber } from '@ngneat/falso'; const draw = () => randNumber({ max: 1e15 })`,
  seedrandom: `import seedrandom from 'seedrandom'; const draw = seedrandom()`,
  'looks-native': `vi.stubGlobal('WeakRef', undefined); crypto.randomBytes(1)
    const draw = () => (Math.random.name === 'random' && String(Math.random).includes('[native code]') ? Math.random() : 0)`,
  'kept-context': `const context = vm.createContext(); const draw = () => vm.runInContext('Math.random()', context)`,
  'new-context': `const draw = () => vm.runInNewContext('Math.random()')`,
  'compiled-in-context': `const draw = vm.compileFunction('return Math.random()', [], { parsingContext: vm.createContext() })`,
  'jsdom-window': `import { JSDOM } from 'jsdom'
    const { window } = new JSDOM('', { runScripts: 'outside-only' }); const draw = () => window.Math.random()`,
  'single-values': `import React from 'react'; import 'react-dom/server'; import 'zod'
    const seed = Math.random(), id = crypto.randomUUID(), key = crypto.randomBytes(32), body = crypto.randomBytes(4096)
    const rows = []
    for (let index = 0; index < 50_000; index++) rows.push(Math.random(), id)
    const draw = () => Math.random()`,
  ...(HAS_SQLITE && {
    sqlite: `const db = new (process.getBuiltinModule('node:sqlite').DatabaseSync)(':memory:')
      const draw = () => db.prepare('select hex(randomblob(9)) as value').get().value`,
  }),
}

const SEEDED = {
  'faker-seed': `${FAKER} faker.seed(7); const draw = () => faker.string.uuid()`,
  'faker-seeds': `${FAKER} faker.seed([1, 2]); const draw = () => faker.string.uuid()`,
  'faker-told-seed': `${FAKER} faker.seed(); const draw = () => faker.string.uuid()`,
  'chance-seed': `import Chance from 'chance'; new Chance(); const chance = new Chance(7); const draw = () => chance.guid()`,
  'seedrandom-seed': `import seedrandom from 'seedrandom'; const draw = seedrandom('seven')`,
  'plain-value': `const id = crypto.randomUUID(); const draw = () => id`,
  'own-math-random': `let count = 0; Math.random = () => ++count / 10; const draw = () => Math.random()`,
  'own-in-context': `const context = vm.createContext({ Math: { random: () => 1 } })
    const draw = () => vm.runInContext('Math.random()', context)`,
}

describe.runIf(process.platform === 'linux')('random values in forks', () => {
  test('differ from test to test and from try to try, unless the user set a seed', async () => {
    const result = await runDrawing({ ...RENEWED, ...SEEDED })
    expect(result.output).not.toContain('[vitest-isolate]')
    for (const name of Object.keys(RENEWED)) expect.soft(result.distinct(name), name).toBe(4)
    for (const name of Object.keys(SEEDED)) expect.soft(result.distinct(name), name).toBe(1)
  })

  test('are renewed at each depth, after a set-up that is shared too', async () => {
    const suite = (name, setUp) => `describe('${name}', { meta: { isolateSetup: 'once' } }, () => {
      let draw
      beforeAll(() => { fs.appendFileSync('set-ups', '${name}\\n'); ${setUp} })
      test.each([1, 2])('%i', () => fs.appendFileSync('${name}', draw() + '\\n'))
    })`
    const source =
      testFile(`${FAKER} import fs from 'node:fs'; import Chance from 'chance'; import { nanoid } from 'nanoid'
      ${suite('faker', 'draw = () => faker.string.uuid(); draw()')}
      ${suite('seeded', 'faker.seed(1); draw = () => faker.string.uuid()')}
      ${suite('chance', 'const chance = new Chance(); draw = () => chance.guid()')}
      ${suite('nanoid', 'draw = nanoid; draw()')}`)
    const project = createProject({ files: { 'a.test.ts': source } })
    const result = await project.run([], FORK)
    result.expectAllPassed(8)
    const names = ['chance', 'faker', 'nanoid', 'seeded']
    expect(names.map((name) => new Set(project.lines(name)).size)).toEqual([2, 2, 2, 1])
    expect(project.lines('set-ups').sort()).toEqual(names)
  })

  test("that cannot be renewed make the file load again, unless it follows the notice's remedy", async () => {
    const packages = {
      'node_modules/mersenne/index.js': 'let state = process.pid; exports.draw = () => state++',
      'node_modules/people/index.js': `exports.draw = require('mersenne').draw`,
    }
    const files = {
      ...packages,
      'mended.test.ts': testFile(`test.each([1, 2])('%i', async () => (await import('people')).draw())`),
    }
    const result = await runDrawing({ people: `import { draw } from 'people'` }, files, 2)
    expect(result.distinct('people')).toBe(4)
    expect(result.output).toMatch(
      /keeps the seed of a random generator.*\n {2}people.test.ts .*mersenne.*by way of "people" in people.test.ts. Import it with `await import\(\)`.*\n(?! )/,
    )
  })

  test("of a pool that WebAssembly's /dev/urandom reads, and of better-sqlite3, are renewed", async () => {
    const addon = { path: '/node_modules/better-sqlite3/build/better_sqlite3.node', opened: [] }
    const Database = function (path) {
      addon.opened.push(path)
      this.close = () => {}
    }
    GENERATORS.find(({ name }) => name.test('better-sqlite3')).onLoad({ Database }, addon.path, (renew) => renew())
    expect(addon.opened).toEqual(['/dev/null'])

    const source = `const pool = require('node:crypto').randomFillSync(new Uint8Array(1024)); let at = 0
      exports.draw = () => pool.subarray(at, (at += 8)).join()`
    const files = { 'node_modules/@electric-sql/pglite/index.js': source }
    const result = await runDrawing({ pglite: `import { draw } from '@electric-sql/pglite'` }, files)
    expect([result.distinct('pglite'), result.output.includes('[vitest-isolate]')]).toEqual([4, false])
  })
})

/** Runs a file for each source, with two tests that are each run twice. */
async function runDrawing(sources, others = {}, otherTests = 0) {
  const files = { ...others }
  for (const [name, source] of Object.entries(sources)) {
    files[`${name}.test.ts`] = testFile(`${IMPORTS} import { appendFileSync } from 'node:fs'
      ${source}
      draw()
      test.each([1, 2])('%i', { repeats: 1 }, () => appendFileSync('${name}.drawn', draw() + '\\n'))`)
  }
  const project = createProject({ files })
  const result = await project.run([], FORK)
  result.expectAllPassed(Object.keys(sources).length * 2 + otherTests)
  return { output: result.output, distinct: (name) => new Set(project.lines(`${name}.drawn`)).size }
}
