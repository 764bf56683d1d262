import fc from 'fast-check'
import { expect, test } from 'vitest'
import { narrow } from '../../../../src/features/explain/main/search/narrow.ts'
import { findState } from '../../../../src/features/explain/main/search/relevance.ts'
import { Search } from '../../../../src/features/explain/main/search/search.ts'
import { holds } from '../../../support/properties.js'
import { plantedIn, suites } from './planted.js'

const range = (count) => [...Array(count).keys()]

const QUIET = { onActivity() {}, onFound() {}, async onGroup() {} }
const NO_DISK = { hasLeftFiles: () => false, isForked: true }

async function search(tests, lab) {
  const search = new Search({ ...NO_DISK, ...lab }, QUIET)
  for (const order of [tests, tests.toReversed()]) await search.tryOrder(order)
  expect(await search.findHidden(tests, Number.POSITIVE_INFINITY)).toBe(0)
  return search.dependences
}

/** A test is a number. Its body gets the tests that ran before it, and returns whether it passes, or 'crash'. */
async function explain(count, bodies, { isForked = true } = {}) {
  const orders = []
  const trial = async (order) => {
    const outcomes = new Map()
    orders.push(order)
    for (const [index, test] of order.entries()) {
      const result = bodies[test]?.(order.slice(0, index)) ?? true
      outcomes.set(test, { state: result === true ? 'pass' : 'fail' })
      if (result === 'crash') return { outcomes, fatal: test, milliseconds: 1 }
    }
    return { outcomes, milliseconds: 1 }
  }
  const dependences = await search(range(count), { trial, isForked, pathOf: () => ['file'] })
  const found = dependences.map(({ kind, test, culprits }) => [kind, test, ...culprits]).sort((a, b) => a[1] - b[1])
  return { found, dependences, orders }
}

/** Plays the roles of planted.js, and takes notes as a process would. */
async function play(order) {
  const [state, outcomes, notes] = [new Map(), new Map(), []]
  for (const test of order.filter(({ role }) => role)) {
    const from = state.get(test.key)
    const to = { sets: 'on', clears: undefined }[test.role] ?? (test.role === 'clears' ? undefined : from)
    state.set(test.key, to)
    const write = { container: 'state', slot: ['state', `${test.key}`], from, to, isLasting: true }
    if (from !== to) notes.push({ test, writes: [write] })
    outcomes.set(test, { state: test.role === (from ? 'shuns' : 'wants') ? 'fail' : 'pass' })
  }
  return { outcomes, notes, milliseconds: 1 }
}

test.each([1, 4])('in %i files, every planted polluter and helper is named, and nobody else', (count) =>
  holds(
    fc.asyncProperty(suites({ files: count, tests: [2, 24] }), async (tests) => {
      const files = range(count).map((file) => ({ id: `file ${file}` }))
      const pathOf = (task) =>
        task.role ? [files[task.file], ...(task.suite ? [`${task.file} ${task.suite}`] : [])] : [task]
      const found = await search(tests, { trial: play, pathOf })
      const brief = (...parts) => parts.map((each) => each.id ?? each).join()
      // What one file's tests do to each other is for the search within that file.
      const isWanted = ([, test, culprit]) => count === 1 || test.file !== culprit.file
      const lists = [found.map(({ kind, test, culprits }) => [kind, test, ...culprits]), plantedIn(tests)]
      const [named, planted] = lists.map((list) => list.filter(isWanted).map((each) => brief(...each)))
      expect(named.sort()).toEqual(planted.sort())
    }),
    500,
  ),
)

const after =
  (...tests) =>
  (before) =>
    tests.every((each) => before.includes(each))
const notAfter =
  (...tests) =>
  (before) =>
    !after(...tests)(before)

test('any planted dependence gives exactly its culprits', () => {
  const planted = fc
    .integer({ min: 2, max: 80 })
    .chain((count) =>
      fc.tuple(fc.constant(count), fc.subarray(range(count), { minLength: 2, maxLength: Math.min(count, 5) })),
    )
  return holds(
    fc.asyncProperty(planted, fc.boolean(), fc.boolean(), async ([count, chosen], needs, isLater) => {
      const order = isLater ? chosen.toReversed() : chosen
      const [victim, culprits] = [order.at(-1), order.slice(0, -1)]
      const { found } = await explain(count, { [victim]: (needs ? after : notAfter)(...culprits) })
      expect(found).toEqual([[needs ? 'needs' : 'broken-by', victim, ...culprits]])
    }),
  )
})

test('narrowing gives a set from which nothing can be dropped, whatever the items do to each other', () =>
  holds(
    fc.asyncProperty(fc.integer({ min: 1, max: 12 }), fc.func(fc.boolean()), async (count, chance) => {
      const causes = (subset) => subset.length === count || (subset.length > 0 && chance(subset.join()))
      const found = await narrow(range(count), async (subset) => causes(subset))
      expect(causes(found)).toBe(true)
      expect(found.filter((item) => causes(found.filter((other) => other !== item)))).toEqual([])
    }),
  ))

test.each([16, 256, 4096])('narrowing %i tests takes at most two trials for each halving', async (count) => {
  let trials = 0
  const found = await narrow(range(count), async (subset) => ++trials && subset.includes(0))
  expect({ found, trials }).toEqual({ found: [0], trials: 2 * Math.log2(count) })
})

test('a test that always fails, or always crashes, is no finding and hides none', async () => {
  const { found } = await explain(6, { 1: () => false, 2: () => 'crash', 3: () => 'crash', 5: notAfter(0) })
  expect(found).toEqual([['broken-by', 5, 0]])
})

test('a crash that another test causes or prevents is a finding', async () => {
  const { found } = await explain(4, {
    1: (before) => !before.includes(0) || 'crash',
    3: (before) => before.includes(2) || 'crash',
  })
  expect(found).toEqual([
    ['broken-by', 1, 0],
    ['needs', 3, 2],
  ])
})

test.each([2, 3, 4, 5, 7])('a test that passes once in %i runs is blamed on nobody', async (period) => {
  let runs = 0
  expect((await explain(8, { 4: () => ++runs % period === 2 % period })).found).toEqual([['flaky', 4]])
})

test('of 300 tests that toss a coin, none is blamed on another', async () => {
  const tosses = fc.sample(fc.noBias(fc.boolean()), { seed: 1, numRuns: 60_000 })
  const kinds = new Set()
  for (const _ of range(300)) for (const [kind] of (await explain(5, { 2: () => tosses.pop() })).found) kinds.add(kind)
  expect([...kinds]).toEqual(['flaky'])
})

test('the victims of one polluter need no narrowing after the first', async () => {
  const victims = range(20).map((index) => 200 + index)
  const { found, orders } = await explain(220, Object.fromEntries(victims.map((victim) => [victim, notAfter(3)])))
  expect(found).toEqual(victims.map((victim) => ['broken-by', victim, 3]))
  expect(orders.filter(({ length }) => length > 2).length).toBeLessThanOrEqual(5 + 2 * 8)
})

test('a polluter that acts only sometimes is named, with how often', async () => {
  let runs = 0
  const { found, dependences } = await explain(12, { 9: (before) => !before.includes(2) || runs++ % 3 !== 0 })
  expect(found).toEqual([['broken-by', 9, 2]])
  const { hits, runs: all } = dependences[0].frequency
  expect(hits / all).toBeCloseTo(1 / 3, 1)
})

test('where each trial loads the file, a finding takes few of them', async () => {
  const { found, orders } = await explain(5, { 4: notAfter(1) }, { isForked: false })
  expect(found).toEqual([['broken-by', 4, 1]])
  expect(orders.length).toBeLessThanOrEqual(5 + 3 + 10)
})

test.each([
  ['one of many', (undone) => undone.includes('c'), ['c'], ['a', 'b', 'fixed']],
  ['either of two', (undone) => undone.includes('a') || undone.includes('c'), ['a', 'c'], ['b', 'fixed']],
  ['both of two', (undone) => undone.includes('b') && undone.includes('minor'), ['b', 'minor'], ['a', 'c', 'fixed']],
  ['one that another hides', (undone) => undone.join() === 'a', ['a'], ['b', 'c', 'fixed']],
  ['none that can be undone', () => false, [], ['fixed']],
  ['only the time that passed', () => true, [], ['a', 'b', 'c', 'fixed']],
])('the state that matters is %s', async (_, actsAsAlone, causes, others) => {
  const changes = ['a', 'b', 'c', 'minor', 'fixed'].map((id) => ({
    id,
    kind: id,
    canUndo: id !== 'fixed',
    isMinor: id === 'minor',
  }))
  const state = await findState(async ({ undo }) => ({
    report: { changes, prepared: [] },
    actsAsAlone: actsAsAlone(undo),
  }))
  expect([state.causes, state.others].map((list) => list.map(({ id }) => id))).toEqual([causes, others])
})
