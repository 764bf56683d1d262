// Graphs of the values that break serializers, built from a seeded recipe.
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'

const fail = () => {
  throw new Error('no reading')
}

export function revoked(target = {}) {
  const { proxy, revoke } = Proxy.revocable(target, {})
  revoke()
  return proxy
}

function endless() {
  return Object.defineProperty({}, 'next', { enumerable: true, get: endless })
}

const HOLDERS = {
  object: () => ({}),
  bare: () => Object.create(null),
  array: () => [],
  map: () => new Map(),
  set: () => new Set(),
  error: () => new TypeError('inner'),
  foreignError: () => runInNewContext('new Error("foreign")'),
  aggregate: () => new AggregateError([1, new Error('member')], 'several'),
  instance: () =>
    new (class Account {
      #secret = 1
      get balance() {
        return this.#secret
      }
    })(),
  throwingGetter: () => Object.defineProperty({}, 'bad', { enumerable: true, get: fail }),
  throwingToJSON: () => ({ toJSON: fail }),
  growingToJSON: function grow() {
    return { toJSON: () => ({ more: grow() }) }
  },
  closure: () => () => {},
}

const LEAVES = {
  revoked,
  revokedFunction: () => revoked(() => {}),
  trapped: () => new Proxy({}, new Proxy({}, { get: () => fail })),
  endless,
  symbol: () => Symbol('name'),
  bigint: () => 10n ** 30n,
  promise: () => Promise.resolve(),
  weak: () => new WeakMap(),
  badDate: () => new Date(Number.NaN),
  fakeMap: () => Object.create(Map.prototype),
  regexp: () => /a/gu,
  buffer: () => Buffer.alloc(3000),
  bigints: () => new BigInt64Array(2),
  boxed: () => Object(1n),
  sparse: () => Array(2 ** 32 - 1),
  long: () => 'long '.repeat(2000),
  negativeZero: () => -0,
  nothing: () => undefined,
}

const KEYS = ['a', 'b', 'cause', 'then', 'toJSON', '__proto__', 'constructor', 'stacks', 'diff', 'errors', 'toString']

const recipes = fc.record({
  kinds: fc.array(fc.constantFrom(...Object.keys(HOLDERS), ...Object.keys(LEAVES)), { minLength: 1, maxLength: 12 }),
  links: fc.array(fc.tuple(fc.nat(), fc.constantFrom(...KEYS), fc.nat()), { maxLength: 30, size: 'max' }),
  frozen: fc.array(fc.nat(), { maxLength: 3 }),
})

/** Each gives `build()`, whose `nodes` link to each other, cycles included, and whose `state()` shows any change. */
export const hostileGraphs = recipes.map((recipe) => ({ recipe, build: () => build(recipe) }))

function build({ kinds, links, frozen }) {
  const nodes = kinds.map((kind) => (HOLDERS[kind] ?? LEAVES[kind])())
  const holders = nodes.filter((_, index) => kinds[index] in HOLDERS)
  for (const [from, key, to] of holders.length > 0 ? links : []) {
    const [holder, value] = [holders[from % holders.length], nodes[to % nodes.length]]
    if (holder instanceof Map) holder.set(value, value)
    else if (holder instanceof Set) holder.add(value)
    else if (Array.isArray(holder)) holder.push(value)
    else Object.defineProperty(holder, key, { value, enumerable: true, configurable: true, writable: true })
  }
  for (const index of frozen) Object.freeze(holders[index % holders.length])
  const contentsOf = (holder) => [
    ...Reflect.ownKeys(holder).flatMap((key) => [key, ...Object.values(Object.getOwnPropertyDescriptor(holder, key))]),
    ...(holder instanceof Map || holder instanceof Set ? holder.values() : []),
    Object.isFrozen(holder),
    Object.getPrototypeOf(holder),
  ]
  return { nodes, state: () => holders.flatMap(contentsOf) }
}
