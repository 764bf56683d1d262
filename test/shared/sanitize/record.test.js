import SuperJSON from 'superjson'
import { expect, test } from 'vitest'
import { sanitizeRecord } from '../../../src/shared/sanitize/record.ts'
import { encoderFor, revive } from '../../../src/shared/sanitize/registered.ts'
import { decode, encode } from '../../../src/shared/wire/codec.ts'
import { rulesWith } from '../../support/rules.js'

class Money {
  cents = 5
}

function send(record, registry) {
  const sanitized = sanitizeRecord(record, rulesWith({}, { encodeRegistered: encoderFor(registry) }))
  return revive(decode(encode(sanitized)), registry)
}

test('data arrives intact, and a shared reference stays shared', () => {
  const shared = { at: new Date(0) }
  const record = { first: shared, second: new Map([[1, shared]]), gap: undefined, bytes: Buffer.from('hi') }
  const arrived = send(record)
  expect(arrived).toStrictEqual(record)
  expect(arrived.second.get(1)).toBe(arrived.first)
})

test('a record gets more room than a failure', () => {
  const record = { rows: Array(50_000).fill(1), text: 'x'.repeat(200_000) }
  expect(send(record)).toEqual(record)
})

test('a registered class arrives as an instance, and another as its fields', () => {
  const registry = new SuperJSON()
  expect(send({ price: new Money() }, registry).price).toStrictEqual({ cents: 5 })
  registry.registerClass(Money)
  expect(send({ prices: new Set([new Money()]) }, registry).prices).toStrictEqual(new Set([new Money()]))
})

test.each([
  ['serialize', '[unreadable: broken]'],
  ['deserialize', { cents: 5 }],
])('a transformer whose %s throws costs that one value', (step, price) => {
  const registry = new SuperJSON()
  const working = {
    isApplicable: (value) => value instanceof Money,
    serialize: () => 5,
    deserialize: () => new Money(),
  }
  const broken = () => {
    throw new Error('broken')
  }
  registry.registerCustom({ ...working, [step]: broken }, 'money')
  expect(send({ price: new Money(), other: 1 }, registry)).toStrictEqual({ price, other: 1 })
})
