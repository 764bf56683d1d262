import { describe, expect, test } from 'vitest'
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
  'own-math-random': `let count = 0; Math.random = () => ++count / 10; const draw = () => Math.random()`,
  'own-in-context': `const context = vm.createContext({ Math: { random: () => 1 } })
    const draw = () => vm.runInContext('Math.random()', context)`,
}

/** Generators that the pool does not know. Each is tried as a package, and as the project's own code. */
const UNKNOWN = {
  lehmer: [
    'the seed of a random generator',
    `let s = Math.floor(Math.random() * 2147483646) + 1
    export const draw = () => (s = (s * 48271) % 2147483647)`,
  ],
  xorshift: [
    'the seed of a random generator',
    `let x = crypto.randomBytes(4).readInt32LE() | 1
    export const draw = () => { x ^= x << 13; x ^= x >>> 17; x ^= x << 5; return x }`,
  ],
  hashed: [
    'the seed of a random generator',
    `const createRng = (a) => () => (a = crypto.createHash('md5').update(String(a)).digest('hex'))
    export const draw = createRng(Math.random())`,
  ],
  counter: [
    'a counter with a random start',
    `let next = crypto.randomInt(2 ** 40)
    export const draw = () => next++`,
  ],
  prefix: [
    'a random prefix for a counter',
    `const machine = crypto.randomUUID()
    let n = 0
    export const draw = () => machine + '-' + n++`,
  ],
  digits: [
    'a pool of random values',
    `let digits = '', at = 0
    for (let count = 0; count < 256; count++) digits += Math.floor(Math.random() * 10)
    export const draw = () => digits.slice(at, (at += 15))`,
  ],
  buffered: [
    'a pool of random values',
    `const bytes = crypto.randomBytes(1024)
    let at = 0
    export const draw = () => bytes.toString('hex', at, (at += 8))`,
  ],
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
    const counter = testFile(`import fs from 'node:fs'
      ${suite('counter', 'let next = Math.floor(Math.random() * 1e12); draw = () => next++')}`)
    const project = createProject({ files: { 'a.test.ts': source, 'b.test.ts': counter } })
    const result = await project.run([], FORK)
    result.expectAllPassed(10)
    const distinct = ['faker', 'seeded', 'chance', 'nanoid', 'counter'].map((name) => new Set(project.lines(name)).size)
    expect(distinct).toEqual([2, 1, 2, 2, 2])
    expect(project.lines('set-ups').sort()).toEqual(['chance', 'counter', 'counter', 'faker', 'nanoid', 'seeded'])
    expect(result.output).toContain('A set-up that keeps a counter with a random start cannot be copied')
  })

  test('that cannot be renewed make the file load again, and the run says why', async () => {
    const [sources, files, reasons] = [{}, {}, {}]
    for (const [name, [what, code]] of Object.entries(UNKNOWN)) {
      files[`node_modules/${name}/package.json`] = '{ "type": "module" }'
      files[`node_modules/${name}/index.js`] = files[`${name}.ts`] = `${IMPORTS}\n${code}`
      sources[`package-${name}`] = `import { draw } from '${name}'`
      sources[`own-${name}`] = `import { draw } from './${name}.ts'`
      reasons[`package-${name}`] = [what, `node_modules/${name}/index.js`]
      reasons[`own-${name}`] = [what, `${name}.ts`]
    }
    const result = await runDrawing(sources, files)
    const notices = result.output.split('[vitest-isolate] ')
    for (const name of Object.keys(reasons)) expect.soft(result.distinct(name), name).toBe(4)
    for (const what of new Set(Object.values(reasons).map(([each]) => each))) {
      const all = Object.entries(reasons).flatMap(([name, [each, file]]) =>
        each === what ? `${name}.test.ts (${file})` : [],
      )
      const expected = [...all.sort().slice(0, 3), ...(all.length > 3 ? [`and ${all.length - 3} more`] : [])]
      const notice = notices.find((each) => each.startsWith(`A file that keeps ${what} as it loads`))
      expect.soft(notice, result.output).toContain(expected.map((line) => `\n  ${line}`).join(''))
    }
    expect(result.output).toContain(`${Object.keys(sources).length} files stepped down`)
  })
})

/** Runs a file for each source, with two tests that are each run twice. */
async function runDrawing(sources, others = {}) {
  const files = { ...others }
  for (const [name, source] of Object.entries(sources)) {
    files[`${name}.test.ts`] = testFile(`${IMPORTS} import { appendFileSync } from 'node:fs'
      ${source}
      draw()
      test.each([1, 2])('%i', { repeats: 1 }, () => appendFileSync('${name}.drawn', draw() + '\\n'))`)
  }
  const project = createProject({ files })
  const result = await project.run([], FORK)
  result.expectAllPassed(Object.keys(sources).length * 2)
  return { output: result.output, distinct: (name) => new Set(project.lines(`${name}.drawn`)).size }
}
