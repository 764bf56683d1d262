import { Buffer } from 'node:buffer'
import { types } from 'node:util'
import { type Budgets, cutMark, cutText, textCost } from './budgets.ts'
import { type Closure, ClosureNames, type Locate, type StrippedClosure } from './closures.ts'
import { allFields, type Field, jsonForm, ownFields } from './fields.ts'
import { bytesOf, isBinary, labelOf } from './labels.ts'
import { formatPath, type Step } from './paths.ts'
import {
  className,
  define,
  isError,
  isReference,
  isRevoked,
  peek,
  REVOKED,
  read,
  tryOrUndefined,
  unreadable,
} from './reading.ts'

export interface CopyRules {
  budgets: Budgets
  locate: Locate
  /** Encodes a value whose type the user has registered, and returns `undefined` for any other. */
  encodeRegistered?: ((value: object) => string | undefined) | undefined
}

/** A registered value travels as `{ [REGISTERED_KEY]: encoded, plain: copy }`. */
export const REGISTERED_KEY = '@vitest-isolate/registered'
export const CUT_KEY = '…'

/** Nodes held back for each later sibling, so that one huge field does not use up the budget of the rest. */
const SIBLING_RESERVE = 50
const NUMBER_ARRAYS = [Uint8Array, Uint8ClampedArray, Int8Array, Uint16Array, Int16Array, Uint32Array, Int32Array]
const KEPT_ARRAYS = [...NUMBER_ARRAYS, Float32Array, Float64Array]

interface Finished {
  copy: unknown
  cost: number
  height: number
}

/**
 * Copies any value into plain data that devalue encodes and `JSON.stringify` survives: no closure, symbol, BigInt or
 * cycle, within the budgets. For a `'failure'` it reads what a person would want to see (getters, `toJSON`, class
 * names); for a `'record'` it keeps what a structured clone keeps.
 */
export class Copier {
  readonly closures: StrippedClosure[] = []
  readonly #purpose: 'failure' | 'record'
  readonly #rules: CopyRules
  readonly #names: ClosureNames
  readonly #path: Step[] = []
  readonly #ancestors = new Set<object>()
  readonly #finished = new Map<object, Finished>()
  #spent = 0
  #deepest = 0
  #cuts = 0

  constructor(purpose: 'failure' | 'record', rules: CopyRules) {
    this.#purpose = purpose
    this.#rules = rules
    this.#names = new ClosureNames(rules.locate)
  }

  copy(value: unknown): unknown {
    return this.#visit(value, this.#rules.budgets.maxNodes)
  }

  /** Copies chosen fields of `owner`, which is found at `path` in the failure. */
  copyFields(owner: object, fields: Field[], path: Step[]): Record<string, unknown> {
    this.#path.push(...path)
    this.#ancestors.add(owner)
    const copy = this.#fields(fields, this.#rules.budgets.maxNodes)
    this.#ancestors.delete(owner)
    this.#path.length = 0
    return copy
  }

  #visit(value: unknown, limit: number): unknown {
    this.#spent++
    if (typeof value === 'string') return this.#text(value, limit)
    if (typeof value === 'bigint') return this.#text(bigintLabel(value), limit)
    if (typeof value === 'symbol') return this.#text(value.toString(), limit)
    if (!isReference(value)) return value
    if (isRevoked(value)) return REVOKED
    return typeof value === 'function' ? this.#closure(value as Closure) : this.#object(value as object, limit)
  }

  #text(text: string, limit: number): string {
    const room = Math.min(this.#rules.budgets.maxLength, Math.max(limit - this.#spent, 2) * 100)
    if (text.length > room) this.#cuts++
    const kept = cutText(text, room)
    this.#spent += textCost(kept)
    return kept
  }

  #closure(closure: Closure): string {
    const described = this.#names.describe(closure)
    this.closures.push({ ...described, path: formatPath(this.#path) })
    return `[Function ${described.title}]`
  }

  #object(value: object, limit: number): unknown {
    if (this.#ancestors.has(value)) return '[Circular]'
    const depth = this.#ancestors.size
    const known = this.#finished.get(value)
    // A shared reference stays shared, but costs its whole size again: reporters write it out at each place.
    const cost = known?.cost ?? 0
    const height = known?.height ?? 0
    if (this.#spent + cost > limit || depth + height > this.#rules.budgets.maxDepth) return this.#cut(className(value))
    this.#deepest = Math.max(this.#deepest, depth + height)
    this.#spent += cost
    if (known) return known.copy

    const before = { spent: this.#spent, deepest: this.#deepest, steps: this.#path.length }
    this.#deepest = depth
    this.#ancestors.add(value)
    let copy: unknown
    try {
      copy = this.#registeredOrPlain(value, limit)
    } catch (thrown) {
      this.#path.length = before.steps
      copy = unreadable(thrown)
    }
    this.#ancestors.delete(value)
    this.#finished.set(value, { copy, cost: this.#spent - before.spent, height: this.#deepest - depth })
    this.#deepest = Math.max(this.#deepest, before.deepest)
    return copy
  }

  #registeredOrPlain(value: object, limit: number): unknown {
    const cuts = this.#cuts
    const plain = this.#contents(value, limit)
    // The user's encoder has no budget, so it only gets values that fit.
    if (cuts !== this.#cuts) return plain
    try {
      const encoded = this.#rules.encodeRegistered?.(value)
      return encoded === undefined ? plain : { [REGISTERED_KEY]: encoded, plain }
    } catch (thrown) {
      return unreadable(thrown)
    }
  }

  #contents(value: object, limit: number): unknown {
    if (Array.isArray(value)) return this.#array(value, limit)
    if (types.isMap(value)) return this.#map(value, limit)
    if (types.isSet(value)) return this.#set(value, limit)
    if (types.isDate(value)) return new Date(Date.prototype.getTime.call(value))
    if (types.isRegExp(value)) return new RegExp(value.source, value.flags)
    if (types.isBoxedPrimitive(value)) return this.#visit(value.valueOf(), limit)
    const whole = this.#purpose === 'record' && isBinary(value) ? this.#binary(value, limit) : undefined
    return whole ?? labelOf(value) ?? this.#instance(value, limit)
  }

  #instance(value: object, limit: number): unknown {
    if (isError(value)) {
      const headline = ['name', 'message', 'stack'].map((key): Field => [key, () => read(value, key)])
      return this.#fields([...headline, ...allFields(value)], limit)
    }
    if (this.#purpose === 'record') {
      const fields = ownFields(value)
      const form = fields.length === 0 ? jsonForm(value) : undefined
      return form ? this.#visit(form.json, limit) : this.#fields(fields, limit)
    }
    const form = jsonForm(value)
    if (form) return this.#visit(form.json, limit)
    const copy = this.#fields(allFields(value), limit)
    const name = className(value)
    // The form in which stock Vitest gives a class's name.
    if (name !== 'Object' && !Object.hasOwn(copy, 'constructor')) define(copy, 'constructor', `Function<${name}>`)
    return copy
  }

  #fields(fields: Field[], limit: number): Record<string, unknown> {
    const copy: Record<string, unknown> = {}
    for (const [index, [key, value]] of fields.entries()) {
      if (Object.hasOwn(copy, key)) continue
      if (this.#spent >= limit) {
        define(copy, CUT_KEY, this.#cut(`${fields.length - index} more fields`))
        break
      }
      const safeKey = key === '__proto__' ? '[__proto__]' : this.#text(key, limit)
      define(copy, safeKey, this.#child(key, value(), limit, fields.length - index - 1))
    }
    return copy
  }

  #array(array: unknown[], limit: number): unknown[] {
    const copy: unknown[] = []
    const length = Number(peek(array, 'length'))
    for (let index = 0; index < length; index++) {
      if (this.#spent >= limit) return [...copy, this.#cut(`${length - index} more items`)]
      copy.push(this.#child(index, read(array, index), limit, length - index - 1))
    }
    return copy
  }

  #map(map: Map<unknown, unknown>, limit: number): Map<unknown, unknown> {
    const copy = new Map<unknown, unknown>()
    let left = Reflect.get(Map.prototype, 'size', map)
    for (const [key, value] of Map.prototype.entries.call(map)) {
      if (this.#spent >= limit) return copy.set(CUT_KEY, this.#cut(`${left} more entries`))
      left--
      copy.set(this.#child({ mapKey: key }, key, limit, left + 1), this.#child({ mapKey: key }, value, limit, left))
    }
    return copy
  }

  #set(set: Set<unknown>, limit: number): Set<unknown> {
    const copy = new Set<unknown>()
    let left = Reflect.get(Set.prototype, 'size', set)
    for (const member of Set.prototype.values.call(set)) {
      if (this.#spent >= limit) return copy.add(this.#cut(`${left} more members`))
      copy.add(this.#child(copy.size, member, limit, --left))
    }
    return copy
  }

  #binary(value: ArrayBufferLike | ArrayBufferView, limit: number): unknown {
    const bytes = bytesOf(value)
    const cost = Math.floor(bytes.length / 10)
    if (this.#spent + cost > limit) return undefined
    this.#spent += cost
    if (Buffer.isBuffer(value)) return Buffer.from(value)
    const { buffer } = new Uint8Array(bytes)
    if (types.isAnyArrayBuffer(value)) return buffer
    const Kind = KEPT_ARRAYS.find(({ name }) => name === peek(value, Symbol.toStringTag))
    return Kind && new Kind(buffer)
  }

  #child(step: Step, value: unknown, limit: number, siblingsLeft: number): unknown {
    const reserve = Math.min(siblingsLeft * SIBLING_RESERVE, Math.floor((limit - this.#spent) / 4))
    this.#path.push(step)
    const copy = this.#visit(value, limit - reserve)
    this.#path.pop()
    return copy
  }

  #cut(what: string): string {
    this.#cuts++
    return cutMark(what)
  }
}

/** Decimal digits take quadratic time to work out. */
function bigintLabel(value: bigint): string {
  return (
    tryOrUndefined(() => (BigInt.asIntN(40_000, value) === value ? `${value}n` : undefined)) ?? cutMark('a huge BigInt')
  )
}
