import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compare } from '../../../src/shared/sanitize/comparison.ts'
import { Copier } from '../../../src/shared/sanitize/copier.ts'
import { sanitizeFailure, sanitizeThrown } from '../../../src/shared/sanitize/failure.ts'
import { sanitizeRecord } from '../../../src/shared/sanitize/record.ts'
import { decode, encode } from '../../../src/shared/wire/codec.ts'
import { hostileGraphs } from '../../support/hostile.js'
import { holds } from '../../support/properties.js'
import { rulesWith } from '../../support/rules.js'

const budgets = fc.record({
  maxDepth: fc.integer({ min: 1, max: 40 }),
  maxNodes: fc.integer({ min: 1, max: 500 }),
  maxLength: fc.integer({ min: 1, max: 2000 }),
})

function measure(value) {
  if (typeof value !== 'object' || value === null) return { nodes: 1, depth: 0, length: String(value).length }
  const children = value instanceof Map ? [...value].flat() : value instanceof Set ? [...value] : Object.values(value)
  return children.map(measure).reduce(
    (total, { nodes, depth, length }) => ({
      nodes: total.nodes + nodes,
      depth: Math.max(total.depth, depth + 1),
      length: Math.max(total.length, length),
    }),
    { nodes: 1, depth: 1, length: 0 },
  )
}

function expectToTravel(sanitized) {
  const text = encode(sanitized)
  expect(encode(decode(text))).toBe(text)
  expect(JSON.stringify(decode(text))).toBe(JSON.stringify(sanitized))
}

test('anything can be thrown, and what comes of it has a message and survives the codec', () => {
  holds(
    fc.property(hostileGraphs, budgets, ({ build }, chosen) => {
      const failures = sanitizeThrown(build().nodes[0], rulesWith(chosen))
      expect(failures.length).toBeGreaterThan(0)
      for (const { message } of failures) expect(message).toBeTypeOf('string')
      expectToTravel(failures)
    }),
    400,
  )
})

test('an error keeps its message and stack, whatever hangs on it', () => {
  holds(
    fc.property(hostileGraphs, budgets, fc.string({ unit: 'binary' }), ({ build }, chosen, message) => {
      const { nodes } = build()
      const error = Object.assign(new RangeError(message, { cause: nodes.at(-1) }), nodes)
      const failure = decode(encode(sanitizeFailure(error, rulesWith(chosen))))
      expect([failure.name, failure.message, failure.stack]).toEqual(['RangeError', message, error.stack])
    }),
  )
})

test('the input is left as it was', () => {
  holds(
    fc.property(hostileGraphs, budgets, ({ build }, chosen) => {
      const { nodes, state } = build()
      const before = state()
      for (const node of nodes) sanitizeThrown(node, rulesWith(chosen))
      compare(nodes, build().nodes, rulesWith(chosen, { render: () => ({ actual: '', expected: '' }) }))
      const after = state()
      expect(after.length).toBe(before.length)
      expect(after.findIndex((each, index) => !Object.is(each, before[index]))).toBe(-1)
    }),
    60,
  )
})

test.each(['failure', 'record'])(
  'a copy for a %s stays in its budgets, apart from the marks of its cuts',
  (purpose) => {
    holds(
      fc.property(hostileGraphs, budgets, ({ build }, chosen) => {
        const copy = new Copier(purpose, rulesWith(chosen)).copy(build().nodes)
        const { nodes, depth, length } = measure(JSON.parse(JSON.stringify(copy, withoutBytes)))
        expect(depth).toBeLessThanOrEqual(chosen.maxDepth + 1)
        expect(nodes).toBeLessThanOrEqual(chosen.maxNodes * 2 + chosen.maxDepth * 2)
        expect(length).toBeLessThanOrEqual(chosen.maxLength + 150)
        expectToTravel(copy)
      }),
    )
  },
)

function withoutBytes(_, value) {
  if (value?.type === 'Buffer') return 0
  return value instanceof Map ? [...value].flat() : value instanceof Set ? [...value] : value
}

test('a record keeps all that a structured clone and JSON both survive', () => {
  const key = fc.string().filter((name) => name !== '__proto__')
  const data = fc.anything({ key, withDate: true, withMap: true, withSet: true, withTypedArray: true })
  holds(
    fc.property(data, (value) => {
      expect(decode(encode(sanitizeRecord({ value }, rulesWith())))).toEqual(structuredClone({ value }))
    }),
  )
})

test('no cut removes the place where two texts differ', () => {
  holds(
    fc.property(
      fc.integer({ min: 0, max: 200_000 }),
      fc.integer({ min: 0, max: 200_000 }),
      budgets,
      (head, tail, chosen) => {
        const [actual, expected] = ['ACTUAL', 'WANTED'].map(
          (word) => `${'ab\n'.repeat(head)}${word}${'c'.repeat(tail)}`,
        )
        const comparison = compare({ text: actual }, { text: expected }, rulesWith(chosen))
        expect(comparison.actual).toContain('ACTUAL')
        expect(comparison.expected).toContain('WANTED')
      },
    ),
    50,
  )
})

test('no cut removes the place where two graphs differ', () => {
  const wrappers = {
    field: (inner) => ({ before: Array(40).fill('same'), inner, after: 1 }),
    item: (inner) => [...Array(40).keys(), inner],
    entry: (inner) =>
      new Map([
        ['same', 1],
        ['key', inner],
      ]),
    member: (inner) => new Set([1, 2, inner]),
    cause: (inner) => Object.assign(new Error('same'), { stack: '', inner }),
  }
  holds(
    fc.property(
      fc.array(fc.constantFrom(...Object.keys(wrappers)), { maxLength: 60, size: 'max' }),
      budgets,
      (path, chosen) => {
        const [actual, expected] = [1234567, 7654321].map((leaf) =>
          path.reduce((inner, kind) => wrappers[kind](inner), leaf),
        )
        const comparison = compare(actual, expected, rulesWith(chosen))
        expect(comparison.actual).toContain('1234567')
        expect(comparison.expected).toContain('7654321')
      },
    ),
  )
})
