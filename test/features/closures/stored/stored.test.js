import { execFileSync } from 'node:child_process'
import { createHmac } from 'node:crypto'
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { deserialize, serialize } from '../../../../dist/closures.js'
import { createProject, PACKAGE, testFile } from '../../../support/project.js'
import { holds } from '../../../support/properties.js'

const key = 'k'.repeat(32)
const HEAD = `import { deserialize, serialize } from 'vitest-isolate/closures'\nconst key = '${key}'\n`
const sample = (name) => readFileSync(join(PACKAGE, 'fixtures/stored', name), 'utf8')

function inPlainNode(project, source, input) {
  project.write('plain.js', source)
  return execFileSync(process.execPath, ['plain.js'], { cwd: project.root, input, encoding: 'utf8', stdio: 'pipe' })
}

test.each(['run', 'runStock'])('%s: values are copied, and imports are found again', async (way) => {
  const project = createProject({
    fixture: 'closures',
    test: { globalSetup: './src/global-setup.ts' },
    name: 'mon projét',
  })
  ;(await project[way](['stored'])).expectAllPassed(11)
})

test('in a vm context it says what to do', async () => {
  const project = createProject({ files: { 'a.test.js': testFile(`${HEAD} test('vm', () => serialize(1, { key }))`) } })
  expect((await project.start(['run', '--pool=vmThreads']).ended).output).toContain('Use another pool')
})

test('in plain Node, built-ins are references and other functions are copied', () => {
  const library = `export let count = 0; export const bump = () => ++count; export class Box { size = 2 }`
  const project = createProject({ files: { 'library.js': library } })
  const text = inPlainNode(
    project,
    `${HEAD} import * as path from 'node:path'; import { EventEmitter } from 'node:events'; import { readFile } from 'node:fs/promises'
    import * as library from './library.js'; import { bump, count as bumps } from './library.js'
    const { max } = Math, emitter = new EventEmitter(), bytes = Buffer.from('é'), web = crypto
    globalThis.double = (n) => n * 2
    const { double } = globalThis
    console.log(await serialize(() => [path.basename('/a/b'), max(1, double(2)), emitter instanceof EventEmitter, readFile.name,
      String(bytes), new library.Box().size, bump(), bumps, web === crypto], { key }))`,
  )
  rmSync(project.path('library.js'))
  const read = `${HEAD} import { readFileSync } from 'node:fs'
    console.log(JSON.stringify((await deserialize(readFileSync(0, 'utf8'), { key }))()))`
  expect(JSON.parse(inPlainNode(project, read, text))).toEqual(['b', 4, true, 'readFile', 'é', 2, 1, 1, true])
})

describe('text of version 1', () => {
  test('opens, with each kind of value', async () => {
    const { values, counter, tip, Tip, name } = await deserialize(sample('version-1-values.txt'), { key })
    const [sparse, cycle] = [Object.assign(Array(2), { 1: 'x' }), {}]
    cycle.self = cycle
    expect(values).toStrictEqual([
      ...[undefined, null, -0, Number.NaN, 10n ** 20n, 'é\ud800', Symbol.for('tag'), new Date(5), /a/g, sparse, cycle],
      ...[new Map([[1, new Set([2])]]), Buffer.from('bytes'), new URL('https://example.com/'), new RangeError('far')],
    ])
    expect([counter.add(), counter.read(), Object.isFrozen(counter), name('/a/b')]).toEqual([42, 42, true, 'b'])
    expect([tip instanceof Tip, tip.scale(2), tip.label]).toEqual([true, 6, '3x'])
  })

  test('opens with its imports, and names one that is gone', async () => {
    const body = `import { readFileSync } from 'node:fs'; import { Price } from './money.js'; ${HEAD}
      test('opens', async () => {
        const { price, show } = await deserialize(readFileSync('version-1-imports.txt', 'utf8'), { key })
        expect([price instanceof Price, show()]).toEqual([true, '2.50'])
      })`
    const project = createProject({ fixture: 'stored', files: { 'a.test.js': testFile(body) } })
    ;(await project.run()).expectAllPassed(1)
    const open = `${HEAD} import { readFileSync } from 'node:fs'
      console.log(await deserialize(readFileSync(0, 'utf8'), { key }).then(({ show }) => show(), String))`
    const opened = () => inPlainNode(project, open, sample('version-1-imports.txt'))
    expect(opened()).toBe('2.50\n')
    project.write('money.js', 'export class Price {}')
    expect(opened()).toContain('the text uses format, which ./money.js does not have')
    project.write('money.js', 'export const format = String')
    expect(opened()).toContain('the text uses Price.prototype, which ./money.js does not have')
    rmSync(project.path('money.js'))
    expect(opened()).toContain('deserialize cannot import ./money.js')
  })

  test('is signed as the manual says', async () => {
    const [name, version, payload, signature] = (await serialize(1, { key })).split('.')
    expect([name, version]).toEqual(['vitest-isolate', '1'])
    expect(signature).toBe(createHmac('sha256', key).update(`${name}.${version}.${payload}.`).digest('base64url'))
  })
})

describe('bad input', () => {
  const text = sample('version-1-values.txt').trim()

  test.each(
    [
      ['no options', text, undefined, 'needs a secret key of at least 32 bytes'],
      ['a short key', text, { key: 'k'.repeat(31) }, 'It got one of 31'],
      ['a number for a key', text, { key: 1e40 }, 'a value of type number'],
      ['another key', text, { key: new Uint8Array(32) }, 'the signature does not match'],
      ['a later version', text.replace('.1.', '.2.'), { key }, 'is in version 2 of the format'],
      ['other text', '() => 1', { key }, 'this is no text of serialize'],
      ['no text', Buffer.from(text), { key }, 'takes the string that serialize returned'],
      ['too much text', 'x'.repeat(200 * 2 ** 20), { key }, 'The limit is 192 MiB'],
    ].map(([name, ...rest]) => [name, () => rest]),
  )('%s is explained', async (_, get) => {
    const [given, options, message] = get()
    await expect(deserialize(given, options)).rejects.toThrow(message)
  })

  test('white space and a byte order mark do no harm, and a key may be bytes', async () => {
    expect(await deserialize(`\ufeff ${text}\r\n`, { key: Buffer.from(key) })).toHaveProperty('counter')
  })

  test('changed text is never evaluated', async () => {
    const signed = await serialize(() => 1, { key })
    // Merely reading this graph sets a global.
    const [values, graph] = Buffer.from(signed.split('.')[2], 'base64url').toString().split('\n')
    const payload = `${values}\n${graph.replace('() => 1', '(globalThis.wasEvaluated = () => 1)')}`
    const body = `vitest-isolate.1.${Buffer.from(payload).toString('base64url')}.`
    const trap = body + createHmac('sha256', key).update(body).digest('base64url')
    const edit = fc.tuple(fc.nat(trap.length - 1), fc.nat(3), fc.string({ maxLength: 2, unit: 'binary-ascii' }))
    await holds(
      fc.asyncProperty(edit, async ([at, removed, added]) => {
        const changed = trap.slice(0, at) + added + trap.slice(at + removed)
        fc.pre(changed.trim() !== trap)
        await expect(deserialize(changed, { key })).rejects.toThrow(/signature|version/)
      }),
      500,
    )
    await expect(deserialize(body + signed.slice(-43), { key })).rejects.toThrow('signature')
    expect(globalThis.wasEvaluated).toBeUndefined()
    await deserialize(trap, { key })
    expect(globalThis.wasEvaluated()).toBe(1)
  })
})
