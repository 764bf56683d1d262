// Usage: npm run bench -- [--rounds 3] [ROW…]. Runs both sides of each row in turn, and prints the medians.
import { parseArgs } from 'node:util'
import { describeMachine, median, printTable, runProject } from './project.mjs'
import { WORKLOADS } from './workloads.mjs'

const faster = (least) => ({
  target: least === 1 ? 'no slower' : `at least ${least}× faster`,
  judge: (ours, theirs) => [`${(theirs / ours).toFixed(2)}× faster`, theirs / ours >= least],
})
const within = (most) => ({
  target: `at most ${most}× the time`,
  judge: (ours, theirs) => [`${(ours / theirs).toFixed(2)}× the time`, ours / theirs <= most],
})

const ROWS = {
  plain: { work: '500 plain tests', ours: 'plain', theirs: 'plainStock', perTest: true, ...faster(20) },
  react: { work: '200 jsdom and React tests', ours: 'react', theirs: 'reactStock', perTest: true, ...faster(20) },
  spawn: { work: '500 plain tests, spawned', ours: 'plainSpawn', theirs: 'plainStock', perTest: true, ...faster(1) },
  file: { work: "100 files, `per: 'file'`", ours: 'plainPerFile', theirs: 'plainStock', ...within(1.1) },
  zod: { work: "zod's suite", ours: 'zod', theirs: 'zodStock', ...within(1.5) },
  scale: { work: '5,000 plain tests, against 500', ours: 'plain5000', theirs: 'plain', ...within(11) },
  parallel: { work: '40 CPU-bound tests, `parallel`', ours: 'cpu', theirs: 'cpuStock', ...faster(1.6) },
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' } },
})
const unknown = positionals.find((name) => !(name in ROWS))
if (unknown) throw new Error(`There is no row "${unknown}". The rows are: ${Object.keys(ROWS).join(', ')}.`)
const rows = (positionals.length > 0 ? positionals : Object.keys(ROWS)).map((name) => ROWS[name])
const names = new Set(rows.flatMap(({ ours, theirs }) => [ours, theirs]))
const workloads = new Map([...names].map((name) => [name, { ...WORKLOADS[name](), runs: [] }]))

for (let round = 1; round <= Number(values.rounds); round++) {
  for (const [name, { root, mustPass, runs }] of workloads) {
    const { tests, ...figures } = await runProject(root)
    const passed = tests.filter(({ status }) => status === 'passed').length
    if (passed < mustPass) throw new Error(`${name}: only ${passed} of ${tests.length} tests passed.`)
    runs.push({ ...figures, msPerTest: (figures.seconds * 1000) / tests.length })
    console.error(`round ${round}, ${name}: ${figures.seconds.toFixed(2)} s`)
  }
}

console.log(`${describeMachine()}; medians of ${values.rounds}\n`)
printTable(
  [
    'Work',
    'Pool',
    'Against',
    'Result',
    'Target',
    'Peak MB, all processes',
    'Peak MB, main process',
    'Its live heap, MB',
  ],
  rows.map(({ work, ours, theirs, perTest, target, judge }) => {
    const both = (field) => [ours, theirs].map((name) => median(workloads.get(name).runs.map((run) => run[field])))
    const costs = both(perTest ? 'msPerTest' : 'seconds')
    const [result, isMet] = judge(...costs)
    const memory = ['allMB', 'mainMB', 'heapMB'].map((field) => both(field).map(Math.round).join(' against '))
    const shown = costs.map((cost) => `${cost.toFixed(1)} ${perTest ? 'ms a test' : 's'}`)
    return [work, ...shown, result, `${target}: ${isMet ? 'met' : 'missed'}`, ...memory]
  }),
)
