// What runInProcess costs, beside starting Node, and how it, serialize and deserialize grow with the captured data.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { parseArgs, promisify } from 'node:util'
import { createProject, describeMachine, median, printTable, runProject } from './project.mjs'

const { values: flags } = parseArgs({ options: { calls: { type: 'string', default: '50' } } })
const CALLS = Number(flags.calls)
const LARGE_CALLS = Math.ceil(CALLS / 10)

/** Each makes about this many bytes, as JSON or as they are. */
const DATA = {
  'A string': `(bytes) => Buffer.alloc(bytes, 'some text ').toString()`,
  'A buffer': '(bytes) => Buffer.alloc(bytes, 1)',
  'An array of numbers': '(bytes) => Array.from({ length: bytes / 8 }, (_, index) => 1e6 + index)',
  'An array of records': `(bytes) => Array.from({ length: bytes / 50 }, (_, id) => ({ id, name: 'customer ' + id, active: true }))`,
}

/** For each function, what is done once and what is timed. */
const WAYS = {
  runInProcess: ['', '(await runInProcess(() => data.length)).value'],
  serialize: ['', '(await serialize(() => data.length, { key })) && data.length'],
  deserialize: ['const text = await serialize(() => data.length, { key })', '(await deserialize(text, { key }))()'],
}
const WITH_SPY = ["vi.spyOn(Math, 'abs')", '(await runInProcess(() => Math.abs(data.length))).value']

const timedTest = (name, data, calls, [before, timed] = WAYS.runInProcess) => `
test(${JSON.stringify(name)}, { timeout: 0 }, async ({ task }) => {
  const data = ${data}
  ${before}
  task.meta.times = []
  for (let call = 0; call < ${calls}; call++) {
    const start = performance.now()
    const value = ${timed}
    task.meta.times.push(performance.now() - start)
    expect(value).toBe(data.length)
  }
})`

/** The median time of a call in each test. */
async function measure(engine, tests) {
  const usesText = tests.some((each) => each.includes('serialize('))
  const imports = `import { expect, test, vi } from 'vitest'
import { runInProcess } from 'vitest-isolate/process'
${usesText ? `import { deserialize, serialize } from 'vitest-isolate/closures'\nconst key = 'k'.repeat(32)` : ''}`
  const root = createProject({ pool: { engine }, files: { 'a.test.js': imports + tests.join('') } })
  return (await runProject(root)).tests.map(({ status, failureMessages, meta }) => {
    if (status !== 'passed') throw new Error(`A test ${status}: ${failureMessages}`)
    return median(meta.times)
  })
}

/** From this small process, and in a clean environment, where starting Node is at its fastest. */
async function measureExecFile() {
  const script = join(createProject({ pool: {}, files: { 'empty.js': '' } }), 'empty.js')
  const times = []
  for (let call = 0; call < CALLS; call++) {
    const start = performance.now()
    await promisify(execFile)(process.execPath, [script], { env: {} })
    times.push(performance.now() - start)
  }
  return median(times)
}

const ms = (time) => `${time.toFixed(1)} ms`
const node = await measureExecFile()
const [forked] = await measure('fork', [timedTest('small', '[1, 2, 3]', CALLS)])
const [spied, written, read] = await measure(
  'fork',
  [WITH_SPY, WAYS.serialize, WAYS.deserialize].map((way, index) =>
    timedTest(`small ${index}`, '[1, 2, 3]', CALLS, way),
  ),
)
const [spawned] = await measure('spawn', [timedTest('small', '[1, 2, 3]', LARGE_CALLS)])
console.log(`${describeMachine()}; medians of ${CALLS} calls, or ${LARGE_CALLS} of the slower kinds\n`)
printTable(
  ['Way', 'Time', 'Speed against execFile'],
  [
    ['execFile of an empty script', node],
    ['runInProcess, fork engine', forked],
    ['runInProcess, fork engine, with a spy', spied],
    ['runInProcess, spawn engine', spawned],
    ['serialize', written],
    ['deserialize', read],
  ].map(([way, time]) => [way, ms(time), `${(node / time).toFixed(2)}×`]),
)

for (const [title, way] of Object.entries(WAYS)) {
  const tests = Object.entries(DATA).flatMap(([name, make]) =>
    [1e6, 1e7].map((bytes) => timedTest(`${name} ${bytes}`, `(${make})(${bytes})`, LARGE_CALLS, way)),
  )
  const times = await measure('fork', tests)
  console.log()
  printTable(
    [`Data of ${title}`, '1 MB', '10 MB', 'Ratio'],
    Object.keys(DATA).map((name, index) => {
      const [small, large] = times.slice(2 * index)
      return [name, ms(small), ms(large), `${(large / small).toFixed(1)}×`]
    }),
  )
}
