import fc from 'fast-check'
import { expect, test } from 'vitest'
import { narrow } from '../../../../src/features/explain/main/narrow.ts'
import { findState } from '../../../../src/features/explain/main/relevance.ts'
import { search } from '../../../../src/features/explain/main/search.ts'
import { holds } from '../../../support/properties.js'

const range = (count) => [...Array(count).keys()]

/** A test is a number. Its body gets the tests that ran before it, and returns whether it passes, or 'crash'. */
async function explain(count, bodies, milliseconds = 1) {
  const orders = []
  const trial = async (order) => {
    const outcomes = new Map()
    orders.push(order)
    for (const [index, test] of order.entries()) {
      const result = bodies[test]?.(order.slice(0, index)) ?? true
      outcomes.set(test, { passed: result === true })
      if (result === 'crash') return { outcomes, fatal: test, milliseconds }
    }
    return { outcomes, milliseconds }
  }
  const { dependences } = await search(range(count), trial)
  return { found: dependences.map(({ kind, test, culprits }) => [kind, test, ...culprits]), orders }
}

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
  expect(orders.filter(({ length }) => length > 2).length).toBeLessThanOrEqual(2 + 2 * 8)
})

test('slow trials are repeated only twice', async () => {
  const { orders } = await explain(2, { 1: notAfter(0) }, 5000)
  expect(orders.filter((order) => order.join() === '0,1')).toHaveLength(1 + 2)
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
  const state = await findState(async ({ undo }) => ({ report: { changes }, actsAsAlone: actsAsAlone(undo) }))
  expect([state.causes, state.others].map((list) => list.map(({ id }) => id))).toEqual([causes, others])
})
