import { expect, test } from 'vitest'
import { createProject, testFile } from '../support/project.js'
import { outcomeOf } from '../support/stock.js'

const SNAP = '__snapshots__/a.test.ts.snap'
const WRITTEN = ['a.test.ts', SNAP, 'raw.txt']
const SOURCE = testFile(`
const value = process.env.VALUE ?? 'old'
test('twin', () => { expect(value).toMatchSnapshot(); expect([value]).toMatchSnapshot('hint') })
test('twin', () => { expect({ value }).toMatchSnapshot() })
test('inline', () => {
${Array.from({ length: 100 }, (_, index) => `  expect({ value, index: ${index} }).toMatchInlineSnapshot()`).join('\n')}
})
test('inline and raw', async () => {
  expect(value).toMatchInlineSnapshot()
  await expect(value).toMatchFileSnapshot('raw.txt')
})
if (!process.env.DROP) test('dropped', () => { expect(1).toMatchSnapshot() })
`)

test('snapshots are written, checked, counted and removed as on stock Vitest, byte for byte', async () => {
  const [stock, pool] = [0, 1].map(() => createProject({ files: { 'a.test.ts': SOURCE } }))
  const step = async (args, env) => {
    const [expected, actual] = [await stock.runStock(args, { env }), await pool.run(args, { env })]
    expect(outcomeOf(actual)).toEqual(outcomeOf(expected))
    for (const file of WRITTEN) expect(pool.lines(file)).toEqual(stock.lines(file))
    for (const file of WRITTEN.filter((each) => stock.has(each))) expect(pool.read(file)).toBe(stock.read(file))
    return actual
  }
  expect((await step([], { CI: '1' })).snapshots).toMatchObject({ added: 0 })
  expect((await step([], {})).snapshots).toMatchObject({ added: 106 })
  expect((await step([], { CI: '1' })).snapshots).toMatchObject({ matched: 106, unchecked: 0 })
  expect((await step([], { CI: '1', DROP: '1' })).exitCode).toBe(1)
  expect((await step(['-u', '-t', 'twin'], { VALUE: 'new' })).snapshots).toMatchObject({ updated: 3 })
  await step(['-u'], { VALUE: 'new', DROP: '1' })
  expect(pool.read(SNAP)).not.toContain('dropped')
})

test.each(['test', 'file'])('with per: %s, a crash under -u loses no snapshot', async (per) => {
  const source = testFile(`
    test('before', () => expect(process.env.VALUE).toMatchSnapshot())
    test('crashes', () => { if (process.env.VALUE === 'new') process.kill(process.pid, 'SIGKILL'); expect(2).toMatchSnapshot() })`)
  const project = createProject({ files: { 'a.test.ts': source }, pool: { per } })
  await project.runStock([], { env: { VALUE: 'old' } })
  const before = project.read(SNAP)
  await project.run(['-u'], { env: { VALUE: 'new' } })
  expect(project.read(SNAP)).toBe(before.replace('"old"', '"new"'))
})

test.each(['test', 'suite'])(
  'units of one %s that disagree on an inline snapshot fail at its place',
  async (isolate) => {
    const source = testFile(`
    const check = (value) => expect(value).toMatchInlineSnapshot()
    describe.each([1, 2])('suite %i', { meta: { isolate: '${isolate}' } }, (value) => { test('checks', () => check(value)) })`)
    const project = createProject({ files: { 'a.test.ts': source } })
    const { output, exitCode } = await project.run(['-u'])
    expect(output).toMatch(/different snapshots cannot be called at the same location.*❯ a.test.ts:2:/s)
    expect([exitCode, project.read('a.test.ts')]).toEqual([1, source])
  },
)
