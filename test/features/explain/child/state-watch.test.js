import fs from 'node:fs'
import { expect, test, vi } from 'vitest'
import { changesOf, expectFoundAndUndone } from './watching.js'

let count = 0
const cart = []
const config = { retry: { times: 3 }, 'base url': '/' }
const handlers = new Map()
const seen = new Set(['a'])
const owners = new WeakMap()
const started = new Date(0)
const bytes = new Uint8Array(2)
const send = vi.fn(() => 'sent')
const [first, second] = [createStore(), createStore()]
const reactive = new Proxy(
  { open: false },
  {
    set: (target, key, value) => Reflect.set(target, key, value),
    ownKeys: refuse,
    getOwnPropertyDescriptor: refuse,
    getPrototypeOf: refuse,
  },
)
const guarded = {
  get value() {
    return refuse()
  },
}
const huge = Array.from({ length: 200_000 }, (_, id) => ({ id }))
const account = new (class {
  #balance = 0
  #log = []
  pay = () => this.#balance++
  note = (text) => this.#log.push(text)
  notes = () => this.#log.length
})()

process.on('ping', Date)

function createStore() {
  let state = { bears: 0, fish: 1 }
  return {
    get: () => state,
    set(patch) {
      state = { ...state, ...patch }
    },
  }
}

function refuse() {
  refuse.calls = (refuse.calls ?? 0) + 1
}

test('each kind of change is found and undone, and no getter or trap runs', () => {
  expectFoundAndUndone([
    ['count: 0 → 1', () => count++, () => count],
    ["cart: [] → ['tea']", () => cart.push('tea'), () => cart.length],
    ['config.retry.times: 3 → 5', () => Object.assign(config.retry, { times: 5 }), () => config.retry.times],
    [`config["base url"]: '/' → not set`, () => delete config['base url'], () => config['base url']],
    ['handlers.get("ping"): not set → [Function isNaN]', () => handlers.set('ping', Number.isNaN), () => handlers.size],
    ["seen: Set { 'a' } → Set { 'a', 'b' }", () => seen.add('b'), () => seen.size],
    [
      'owners: WeakMap {} → WeakMap { [Function isNaN] => 1 }',
      () => owners.set(Number.isNaN, 1),
      () => owners.has(Number.isNaN),
    ],
    [
      'started: Date(1970-01-01T00:00:00.000Z) → Date(1970-01-01T00:00:01.000Z)',
      () => started.setTime(1000),
      () => +started,
    ],
    ["bytes: Uint8Array('0000') → Uint8Array('0707')", () => bytes.fill(7), () => bytes[1]],
    ['state.bears (captured by second.get): 0 → 2', () => second.set({ bears: 2 }), () => [first.get(), second.get()]],
    ["account.#log: [] → ['x']", () => account.note('x'), () => account.notes()],
    [
      'reactive.open: false → true',
      () => Object.assign(reactive, { open: true }) && guarded && huge,
      () => reactive.open,
    ],
    [
      'globalThis.session: not set → { user: 1 }',
      () => Object.assign(globalThis, { session: { user: 1 } }),
      () => globalThis.session,
    ],
    [
      "process.env.REGION: not set → 'south'",
      () => Object.assign(process.env, { REGION: 'south' }),
      () => process.env.REGION,
    ],
    [
      'Object.prototype.admin: not set → true',
      () => Object.assign(Object.prototype, { admin: true }),
      () => ({}).admin,
    ],
    [
      'config.retry: { times: 3 } → [Getter]',
      () => Object.defineProperty(config, 'retry', { get: Date }),
      () => Object.getOwnPropertyDescriptor(config, 'retry'),
    ],
    [
      'process.listeners("ping"): 1 listening → not set',
      () => process.removeAllListeners('ping'),
      () => process.listenerCount('ping'),
    ],
    ['Array.prototype.last: not set → 1', () => Object.assign(Array.prototype, { last: 1 }), () => [].last],
    ['JSON.parse: [Function parse] → a spy', () => vi.spyOn(JSON, 'parse'), () => JSON.parse],
    ['Math.random: [Function random] → a spy', () => vi.spyOn(Math, 'random'), () => Math.random],
    ['default.rmSync: [Function rmSync] → a spy', () => vi.spyOn(fs, 'rmSync'), () => fs.rmSync],
    ['send.mock.calls: 0 calls → 1 call', () => send(), () => send.mock.calls.length],
    [
      'send: a mock with its first implementation → a mock with a new implementation',
      () => send.mockReturnValue(1),
      () => send.getMockImplementation(),
    ],
    [
      'fake timers (vi.useFakeTimers): real timers → fake timers, with the date at 1970-01-01T00:00:00.000Z',
      () => vi.useFakeTimers({ now: 0 }),
      () => setTimeout,
    ],
  ])
  expect(refuse.calls).toBe(undefined)
})

test('a private field is found, and the budgets cut what is too large', () => {
  const pollute = () => {
    account.pay()
    huge.at(-1).id = -1
    config.retry.times = 'x'.repeat(1e6)
  }
  expect(changesOf([pollute])).toEqual({
    lines: ['account.#balance: 0 → 1', `config.retry.times: 3 → '${'x'.repeat(60)}'…`].sort(),
    isCut: true,
  })
})
