import { expect, test } from 'vitest'
import { compare } from '../../../src/shared/sanitize/comparison.ts'
import { rulesWith } from '../../support/rules.js'

const rules = rulesWith()

function listOf(length, last) {
  let node = { value: last }
  for (let link = 1; link < length; link++) node = { next: node }
  return node
}

test('small values are shown whole', () => {
  expect(compare({ a: 1, b: [2] }, { a: 1, b: [3] }, rules)).toEqual({
    actual: '{ a: 1, b: [ 2 ] }',
    expected: '{ a: 1, b: [ 3 ] }',
  })
})

test('two closures from one place are told apart, and one closure is not', () => {
  const make = () => () => {}
  const same = make()
  const { actual, expected } = compare([same, make()], [same, make()], rules)
  expect(actual).toBe('[ [Function: anonymous at a.ts:1], [Function: anonymous at a.ts:1 #2] ]')
  expect(expected).toBe('[ [Function: anonymous at a.ts:1], [Function: anonymous at a.ts:1 #3] ]')
})

test('large buffers show the byte that differs', () => {
  const [actual, expected] = [Buffer.alloc(1e6), Buffer.alloc(1e6)]
  actual[765_432] = 7
  const comparison = compare({ data: actual }, { data: expected }, rules)
  expect(comparison.actual).toContain(`'data[765432]': 7`)
  expect(comparison.expected).toContain(`'data[765432]': 0`)
  expect(comparison.actual).toContain('[cut: only the places that differ are shown]')
})

test('a deep list shows its end, with the path folded', () => {
  expect(compare(listOf(50_000, 1), listOf(50_000, 2), rules).actual).toContain(`'next(×49999).value': 1`)
})

test('a field that one large side lacks shows on the other alone', () => {
  const rows = Array(20_000).fill(0)
  const { actual, expected } = compare({ rows, extra: true }, { rows }, rules)
  expect([actual.includes('extra: true'), expected.includes('extra')]).toEqual([true, false])
})

test('an asymmetric matcher that matches is no difference', () => {
  const rows = Array(20_000).fill(0)
  const { actual } = compare({ rows, id: 5, name: 'a' }, { rows, id: expect.any(Number), name: 'b' }, rules)
  expect([actual.includes('id'), actual.includes(`name: 'a'`)]).toEqual([false, true])
})

test('a vast sparse array shows its length and what it holds', () => {
  const sparse = Object.assign(Array(2 ** 32 - 1), { 7: 'here' })
  expect(compare(sparse, [], rules).actual).toMatch(/length: 4294967295,.*'here'/s)
})

test('a difference under a symbol is found, far into a large value', () => {
  const key = Symbol('key')
  const rowsEndingIn = (last) => [...Array.from({ length: 30_000 }, () => ({})), { [key]: last }]
  expect(compare(rowsEndingIn(1), rowsEndingIn(2), rules).actual).toContain(`'[30000][Symbol(key)]': 1`)
})
