// Usage: npm run bench -- [--rounds 3] [WORKLOAD[:SIDE]…] [heap]. Runs the sides of each workload in turn, and prints the medians.
import { parseArgs } from 'node:util'
import { printCostByHeap } from './heap.mjs'
import { describeMachine, median, printTable, runProject } from './project.mjs'
import { SIDES, WORKLOADS } from './workloads.mjs'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' } },
})
const rounds = Number(values.rounds)
if (!Number.isInteger(rounds) || rounds < 1)
  throw new Error(`--rounds takes a whole number from 1, not "${values.rounds}".`)

const chosen = new Map()
const wanted = positionals.length > 0 ? positionals : [...Object.keys(WORKLOADS), 'heap']
for (const argument of wanted.filter((each) => each !== 'heap')) {
  const [name, side] = argument.split(':')
  expectOneOf(WORKLOADS, name, 'workload')
  if (side !== undefined) expectOneOf(SIDES, side, 'side')
  chosen.set(name, new Set([...(chosen.get(name) ?? ['forks']), ...(side ? [side] : WORKLOADS[name].sides)]))
}
const rows = [...chosen].flatMap(([name, sides]) =>
  [...sides].map((side) => ({ name, side, root: WORKLOADS[name].create(SIDES[side]), runs: [] })),
)

for (let round = 1; round <= rounds; round++) {
  for (const { name, side, root, runs } of rows) {
    const { tests, ...figures } = await runProject(root)
    const passed = tests.filter(({ status }) => status === 'passed').length
    if (passed < WORKLOADS[name].mustPass)
      throw new Error(`${name}:${side}: only ${passed} of ${tests.length} tests passed.`)
    runs.push(figures)
    console.error(`round ${round}, ${name}:${side}: ${figures.seconds.toFixed(2)} s`)
  }
}

console.log(`${describeMachine()}; medians of ${rounds}\n`)
printTable(
  ['Work', 'Pool', 'Seconds', 'Share of `forks`', 'Peak MB, all processes', 'Peak MB, main process'],
  rows.map((row) => {
    const stock = rows.find(({ name }) => name === row.name)
    const seconds = middle(row, 'seconds')
    return [
      row === stock ? WORKLOADS[row.name].work : '',
      SIDES[row.side].label,
      seconds.toFixed(1),
      (seconds / middle(stock, 'seconds')).toFixed(2),
      ...['allMB', 'mainMB'].map((field) => Math.round(middle(row, field))),
    ]
  }),
)
if (wanted.includes('heap')) await printCostByHeap(rounds)

function middle({ runs }, field) {
  return median(runs.map((run) => run[field]))
}

function expectOneOf(table, name, kind) {
  if (!Object.hasOwn(table, name))
    throw new Error(`There is no ${kind} "${name}". Choose from: ${Object.keys(table).join(', ')}.`)
}
