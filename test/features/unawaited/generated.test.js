import fc from 'fast-check'
import { expect, test } from 'vitest'
import { createProject, ENGINE, testFile } from '../../support/project.js'

const FILES = Number(process.env.GENERATED_SUITES ?? (ENGINE === 'fork' ? 16 : 4))
const SEED = Number(process.env.GENERATED_SEED ?? 1)
/** Each delay is far from this, so that no race decides what stock Vitest does. */
const LATER_TEST_MS = 600
const DELAYS = [0, 40, 5000]

const KINDS = {
  timer: 'setTimeout(act, MS)',
  promise: 'void sleep(MS / 2).then(() => sleep(MS / 2)).then(act)',
  interval: 'const interval = setInterval(() => { clearInterval(interval); act() }, MS)',
  read: `void sleep(MS).then(() => fs.promises.readFile('package.json')).then(act)`,
  import: `void sleep(MS).then(() => import('./late.ts')).then(act)`,
  signal: `AbortSignal.timeout(MS).addEventListener('abort', () => queueMicrotask(act))`,
  child: `setTimeout(() => spawn(process.execPath, ['-p', '1']).stdout.once('data', act), MS)`,
}
const ACTS = {
  throws: `throw new Error('ID')`,
  writes: `disk.write('ID.written')`,
  logs: `console.error('ID')`,
  'reads a stub': `if (globalThis.stubbed !== 1) throw new Error('ID')`,
}
const HOOKS = {
  mock: `beforeEach(() => void vi.spyOn(disk, 'write').mockReturnValue()); afterEach(() => void vi.restoreAllMocks())`,
  stub: `beforeEach(() => void vi.stubGlobal('stubbed', 1)); afterEach(() => void vi.unstubAllGlobals())`,
  guard: `let logged = 0; console.error = () => logged++; afterEach(() => { if (logged) throw new Error('ID') })`,
  'set-up': `beforeAll(() => { globalThis.stubbed = 1 }); afterAll(() => { globalThis.stubbed = 0 })`,
}

const file = fc.record({
  kind: fc.constantFrom(...Object.keys(KINDS)),
  act: fc.constantFrom(...Object.keys(ACTS)),
  hooks: fc.subarray(Object.keys(HOOKS)),
  ms: fc.constantFrom(...DELAYS, DELAYS[1]),
  isolateSetup: fc.constantFrom('each', 'once'),
})

function sourceOf({ kind, act, hooks, ms, isolateSetup }, id) {
  const source = `import { spawn } from 'node:child_process'; import fs from 'node:fs'
    const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
    const disk = { write: (name) => fs.writeFileSync(name + process.env.SIDE, '') }
    const act = () => { ${ACTS[act]} }
    describe('ID', { meta: { isolateSetup: '${isolateSetup}' } }, () => {
      ${hooks.map((name) => HOOKS[name]).join('\n')}
      test('ID leaves work', () => { ${KINDS[kind]} })
      test('ID is later', () => sleep(${LATER_TEST_MS}))
    })`
  return testFile(source.replaceAll('ID', id).replaceAll('MS', ms))
}

test('whatever a test leaves, the pool fails where stock Vitest does, and writes nothing more', async () => {
  const sources = fc
    .sample(file, { numRuns: FILES, seed: SEED, unbiased: true })
    .map((each, n) => sourceOf(each, `f${n}_`))
  const files = Object.fromEntries(sources.map((source, n) => [`f${n}_.test.ts`, source]))
  const project = createProject({ files: { ...files, 'late.ts': 'export {}' }, test: { maxWorkers: 3 } })
  const outcomes = {}
  for (const SIDE of ['stock', 'pool']) {
    const { tests, unhandled } = await project[SIDE === 'pool' ? 'run' : 'runStock']([], { env: { SIDE } })
    const messages = [...tests.flatMap(({ errors }) => errors), ...unhandled].map(({ message }) => message)
    outcomes[SIDE] = (n) => ({ fails: messages.includes(`f${n}_`), writes: project.has(`f${n}_.written${SIDE}`) })
  }
  for (const [n, source] of sources.entries()) expect.soft(outcomes.pool(n), source).toEqual(outcomes.stock(n))
  expect(sources.some((_, n) => outcomes.stock(n).fails)).toBe(true)
})
