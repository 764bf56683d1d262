// What one more test costs, against the size of the heap that its file has loaded.
import { createProject, median, printTable, runProject, times } from './project.mjs'

const HEAPS_MB = [30, 75, 150, 300, 600]
const TESTS = 200
/** The first forks of a file note which pages they use, and so are left out. */
const SKIPPED = 20

const sourceFor = (megabytes) => `import { expect, test } from 'vitest'
const kept = []
while (process.memoryUsage().heapUsed < ${megabytes}e6) kept.push(Array.from({ length: 10_000 }, (_, id) => ({ id, name: 'row ' + id })))
test.for(${JSON.stringify(times(TESTS, (n) => n))})('reads %i', (n, { task }) => {
  expect(kept[n % kept.length][n].id).toBe(n)
  task.meta.at = Number(process.hrtime.bigint() / 1000n) / 1000
})`

export async function printCostByHeap(rounds) {
  const rows = []
  for (const megabytes of HEAPS_MB) {
    const root = createProject({ pool: {}, test: { maxWorkers: 1 }, files: { 'a.test.js': sourceFor(megabytes) } })
    const costs = []
    for (let round = 0; round < rounds; round++) {
      const { tests } = await runProject(root)
      if (tests.some(({ status }) => status !== 'passed')) throw new Error(`heap: a test failed at ${megabytes} MB.`)
      costs.push((tests.at(-1).meta.at - tests[SKIPPED - 1].meta.at) / (TESTS - SKIPPED))
    }
    rows.push([megabytes, median(costs).toFixed(1)])
  }
  printTable(['Heap, MB', 'From one test to the next, ms'], rows)
}
