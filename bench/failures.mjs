// What the sanitizer costs in real runs: for large failures at two sizes, and for assertions that pass.
import { createProject, describeMachine, median, printTable, runProject, times } from './project.mjs'

const ROUNDS = 5
const compared = (make) =>
  `(size) => Object.assign(new Error('differ'), { actual: (${make})(size, 1), expected: (${make})(size, 2) })`
const graph = `(size, last) => {
  const nodes = Array.from({ length: size }, (_, id) => ({ id }))
  nodes.forEach((node, id) => Object.assign(node, { left: nodes[2 * id + 1], right: nodes[2 * id + 2] }))
  nodes.at(-1).id = -last
  return nodes[0]
}`

/** Each makes an error whose values differ only at their very end. */
const FAILURES = [
  ['Two buffers of 10 MB', 1e7, compared('(size, last) => Buffer.alloc(size).fill(last, size - 1)')],
  ['Two strings of 10 MB', 1e7, compared(`(size, last) => Buffer.alloc(size, 'a line\\n').toString() + last`)],
  ['Two graphs of a million nodes', 1e6, compared(graph)],
  [
    'A million-node graph on an error',
    1e6,
    `(size) => Object.assign(new Error('big'), { graph: (${graph})(size, 1) })`,
  ],
  ['A chain of 5,000 causes', 5000, `(size) => Array(size).fill().reduce((cause) => new Error('link', { cause }), 0)`],
]

const failingTest = (make, size) => `
import { afterEach, test } from 'vitest'
const peakMB = () => Number(/VmHWM:\\s*(\\d+)/.exec(require('node:fs').readFileSync('/proc/self/status'))[1]) * 1024 / 1e6
let before
afterEach(({ task }) => { Object.assign(task.meta, { ms: performance.now() - before.ms, mb: peakMB() - before.mb }) })
test('fails', { timeout: 0 }, () => {
  const error = (${make})(${size})
  before = { mb: peakMB(), ms: performance.now() }
  throw error
})`

const PASSING_TEST = `
import { expect, test } from 'vitest'
test('passes', { timeout: 0 }, ({ task }) => {
  const start = performance.now()
  for (let id = 0; id < 100_000; id++) expect({ id }).toEqual({ id })
  task.meta.ms = performance.now() - start
})`

/** The medians of what the one test of each project records, with the projects run in turn. */
async function measure(projects, status) {
  const roots = projects.map(([pool, source]) => createProject({ pool, files: { 'a.test.js': source } }))
  const records = roots.map(() => [])
  for (const _ of times(ROUNDS, () => {})) {
    for (const [index, root] of roots.entries()) {
      const [test] = (await runProject(root)).tests
      if (test.status !== status) throw new Error(`The test ${test.status}: ${test.failureMessages}`)
      records[index].push(test.meta)
    }
  }
  return records.map((metas) => ({ ms: median(metas.map(({ ms }) => ms)), mb: median(metas.map(({ mb }) => mb)) }))
}

const rows = []
for (const [name, size, make] of FAILURES) {
  const [tenth, whole] = await measure(
    [size / 10, size].map((each) => [{}, failingTest(make, each)]),
    'failed',
  )
  rows.push([name, `${whole.ms.toFixed(0)} ms`, `${whole.mb.toFixed(0)} MB`, `${(whole.ms / tenth.ms).toFixed(1)}×`])
}
console.log(`${describeMachine()}; medians of ${ROUNDS}\n`)
printTable(['Failure', 'Time added', 'Peak memory added', 'Against a tenth of the size'], rows)

const passing = await measure(
  ['forks', { per: 'file' }, {}].map((pool) => [pool, PASSING_TEST]),
  'passed',
)
const [stock, perFile, forked] = passing.map(({ ms }) => `${ms.toFixed(0)} ms`)
console.log(`\n100,000 passing assertions: ${stock} on stock, ${perFile} with per: 'file', ${forked} in a fork`)
