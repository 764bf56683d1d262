import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createProject, PACKAGE, PATIENTLY, testFile } from './support/project.js'

const command = [process.execPath, join(PACKAGE, 'dist/cli.js')]
const NEEDS_ISOLATION = testFile(`let runs = 0; test.each([1, 2])('%i', () => { expect(++runs).toBe(1) })`)
const projectWith = (files, pool = null) => createProject({ files: { 'a.test.ts': NEEDS_ISOLATION, ...files }, pool })

test('runs a project that has no config, with the options that flags give', async () => {
  const project = projectWith({})
  ;(await project.run([], { command })).expectAllPassed(2)
  expect((await project.run(['--isolate-per=file'], { command })).exitCode).toBe(1)
})

test("leaves the environment as Vitest's own command does", async () => {
  const project = projectWith({
    'vitest.config.ts': `console.log('config sees', Object.keys(process.env).sort().join(), process.env.NODE_ENV); export default {}`,
  })
  const seenBy = async (options) => (await project.start(['list', '--filesOnly'], options).ended).output
  const seen = await seenBy({ command })
  expect(seen).toBe(await seenBy({}))
  expect(seen).toMatch(/config sees .*VITEST.* test\n/)
})

test('puts the pool in every project of a workspace', async () => {
  const project = projectWith({
    'vitest.config.ts': `export default { test: { projects: ['own', { test: { name: 'inline', pool: 'threads', include: ['a.test.ts'] } }] } }`,
    'own/vitest.config.ts': `export default { test: { name: 'own', pool: 'vmForks' } }`,
    'own/b.test.ts': NEEDS_ISOLATION,
  })
  ;(await project.run([], { command })).expectAllPassed(4)
})

test("keeps the config's options, unless a flag overrides them", async () => {
  const project = projectWith({}, { per: 'file' })
  expect((await project.run([], { command })).exitCode).toBe(1)
  ;(await project.run(['--isolate-per', 'test'], { command })).expectAllPassed(2)
})

test('keeps the pool in watch mode after the config changes', async () => {
  const project = projectWith({ 'vitest.config.ts': 'export default {}' })
  const session = project.start(['--watch'], { command })
  const passes = () => session.output.split('2 passed (2)').length - 1
  await expect.poll(passes, PATIENTLY).toBe(1)
  project.write('vitest.config.ts', `export default { test: { pool: 'threads' } }`)
  await expect.poll(passes, PATIENTLY).toBe(2)
  session.child.kill()
  await session.ended
})

test("ends on a signal with Vitest's exit code", async () => {
  const session = projectWith({}).start(['--watch'], { command })
  await expect.poll(() => session.output, PATIENTLY).toContain('2 passed (2)')
  session.child.kill('SIGTERM')
  expect((await session.ended).exitCode).toBe(143)
})

test.each([
  ['--help', 0, /--reporter.*--isolate-per=<test\|file>/s],
  ['--isolate-per=suite', 1, /^vitest-isolate: option "per" must be 'test' or 'file', but it is 'suite'.\n$/],
])('%s exits with %i', async (flag, code, text) => {
  const { exitCode, output } = await projectWith({}).start([flag], { command }).ended
  expect(output).toMatch(text)
  expect(exitCode).toBe(code)
})

test("--isolate-timings shows where the time went and what would save the most, after the reporter's output", async () => {
  const source = testFile(
    `beforeAll(() => new Promise((done) => setTimeout(done, 700))); test.each([1, 2, 3, 4])('%i', () => {})`,
  )
  const { output } = await projectWith({ 'a.test.ts': source }).start(
    ['run', '--isolate-timings', '--reporter=tap-flat', '--maxWorkers=1'],
    {
      command,
    },
  ).ended
  expect(output).toMatch(/^TAP version 13\n1\.\.4\n(ok .*\n){4}/)
  expect(output).toMatch(
    /Loading +Repeated set-up +Processes +Tests and hooks +Total\n {2}1 file .*\n {4}a.test.ts +\S+ s +[2-9]\.\d s/,
  )
  expect(output).toContain(process.platform === 'linux' ? "setup: 'once', under which" : "per: 'file'")
})
