import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import { sanitizeFailure, sanitizeThrown } from '../../../src/shared/sanitize/failure.ts'
import { revoked } from '../../support/hostile.js'
import { rulesWith } from '../../support/rules.js'

const failureOf = (thrown, budgets) => sanitizeFailure(thrown, rulesWith(budgets))
const errorWith = (fields) => Object.assign(new Error('boom'), fields)
const throwing = (key) =>
  Object.defineProperty({}, key, {
    enumerable: true,
    get() {
      throw new Error('closed')
    },
  })

function chainOf(length) {
  let error = new Error('root')
  for (let link = 1; link < length; link++) error = new Error(`link ${link}`, { cause: error })
  return error
}

class Account {
  id = 1
  get balance() {
    return 5
  }
}

describe('a field on an error', () => {
  const cycle = {}
  cycle.self = cycle

  test.each([
    ['a closure', function onDone() {}, '[Function onDone at a.ts:1]'],
    ['a BigInt', 10n, '10n'],
    ['a symbol', Symbol('name'), 'Symbol(name)'],
    ['a cycle', cycle, { self: '[Circular]' }],
    ['a Map', new Map([['a', new Set([1])]]), new Map([['a', new Set([1])]])],
    ['a Date', new Date(5), new Date(5)],
    ['an instance', new Account(), { id: 1, balance: 5, constructor: 'Function<Account>' }],
    ['an object with toJSON', { secret: 1, toJSON: () => 'shown' }, 'shown'],
    ['a Buffer', Buffer.from('hi'), '<Buffer of 2 bytes: 68 69>'],
    ['a promise', Promise.resolve(), '[Promise]'],
    ['the global object', globalThis, '[global object]'],
    ['a getter that throws', throwing('a'), { a: '[unreadable: closed]' }],
    ['a key that would set the prototype', JSON.parse('{"__proto__":1}'), { '[__proto__]': 1 }],
  ])('%s', (_, value, expected) => {
    expect(failureOf(errorWith({ value })).value).toEqual(expected)
  })

  test('a revoked proxy', () => {
    expect(failureOf(errorWith({ value: revoked() })).value).toBe('[revoked Proxy]')
  })
})

test.each([
  ['text', 'text'],
  [42, '42'],
  [undefined, 'undefined'],
  [null, 'null'],
  [Symbol('s'), 'Symbol(s)'],
  [{ status: 404 }, '{ status: 404 }'],
])('throwing %o gives the message %j', (thrown, message) => {
  expect(failureOf(thrown).message).toBe(message)
})

test('a thrown Response has its status', () => {
  expect(failureOf(new Response('', { status: 404 }))).toMatchObject({ status: 404, ok: false })
})

test('a frozen error, and one of another realm, keep their name, message and stack', () => {
  for (const error of [Object.freeze(new TypeError('boom')), runInNewContext('new TypeError("boom")')]) {
    expect(failureOf(error)).toMatchObject({ name: 'TypeError', message: 'boom', stack: error.stack })
  }
})

test('closures are listed by path, briefly, and what they captured is not', () => {
  const token = 'hunter2'
  const jobs = Array.from({ length: 8 }, () => ({ onDone: () => token }))
  const failure = failureOf(errorWith({ queue: { jobs } }))
  expect(failure.diff).toContain('queue.jobs[1].onDone: onDone at a.ts:1')
  expect(failure.diff).toContain('and 3 more')
  expect(JSON.stringify(failure)).not.toContain(token)
})

test('a long chain of causes keeps its start and its root, and marks the cut', () => {
  const messages = []
  for (let failure = failureOf(chainOf(5000), { maxDepth: 4 }); failure; failure = failure.cause) {
    messages.push(failure.message)
  }
  expect(messages).toEqual(['link 4999', 'link 4998', 'link 4997', '[cut: 4996 causes]', 'root'])
})

test('a cycle of causes ends', () => {
  const first = new Error('first')
  first.cause = new Error('second', { cause: first })
  expect(failureOf(first).cause).toMatchObject({ message: 'second', cause: '[Circular]' })
})

test('an AggregateError gives a failure for each of its first members', () => {
  const members = Array.from({ length: 60 }, (_, index) => new Error(`member ${index}`))
  const messages = sanitizeThrown(new AggregateError(members), rulesWith()).map(({ message }) => message)
  expect(messages.slice(49)).toEqual(['member 49', '[cut: 10 more errors]'])
})

test('one huge field does not use up the budget of the next', () => {
  const failure = failureOf(errorWith({ rows: Array(100_000).fill(1), code: 'E_LATE' }))
  expect(failure.rows.at(-1)).toMatch(/^\[cut: \d+ more items\]$/)
  expect(failure.code).toBe('E_LATE')
})

test('a long message keeps both ends', () => {
  const { message } = failureOf(new Error(`start${'.'.repeat(1000)}end`), { maxLength: 200 })
  expect(message).toMatch(/^start\.+\[cut: 808 characters\]\.+end$/)
})

test('a getter that never returns costs the fields, and not the message', () => {
  const error = Object.defineProperty(new Error('boom'), 'stuck', {
    enumerable: true,
    get() {
      for (;;);
    },
  })
  expect(failureOf(error)).toMatchObject({ message: 'boom', diff: '[cut: its fields cannot be read in time]' })
})
