import { expect, test } from 'vitest'
import { estimateLoss } from '../../../../src/features/spawn-cost/main/estimate.ts'
import { createProject, testFile } from '../../../support/project.js'

const TINY = { loadMs: 200, units: 100, endedUnits: 5, elapsedMs: 1000, testMs: 5 }

test('the tests so far stand for their file, and the files so far for the run', () => {
  const waiting = { ...TINY, endedUnits: 0 }
  expect(estimateLoss([TINY, waiting], 8, 2)).toEqual({ ms: 80_800, stockMs: 1200 })
  expect(estimateLoss([TINY], 1, 8)).toEqual({ ms: 20_200, stockMs: 300 })
})

test.each([
  ['too few tests have run', { endedUnits: 4 }, 8],
  ['the tests themselves are slow', { elapsedMs: 6000, testMs: 5000 }, 8],
  ['the run is short', { units: 20 }, 2],
])('nothing is said where %s', (_, change, files) => {
  expect(estimateLoss([{ ...TINY, ...change }], files, 2)).toBeUndefined()
})

test('a run on the spawn engine says it once, long before it would end', async () => {
  const source = testFile(`
    test.each([...Array(8).keys()])('passes %i', () => {})
    test('stops the run', () => expect.unreachable())
    test.each([...Array(2000).keys()])('waits %i', () => {})`)
  const project = createProject({ files: { 'a.test.ts': source } })
  const result = await project.run(['--bail=1'], { env: { VITEST_ISOLATE_ENGINE: 'spawn' } })
  expect(
    result.output.match(/will take about \d+ min, where stock Vitest takes about .* Set per: 'file'/g),
  ).toHaveLength(1)
})
