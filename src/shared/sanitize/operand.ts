import { types } from 'node:util'
import { type Budgets, cutMark, cutText, textCost } from './budgets.ts'
import type { Closure, ClosureNames } from './closures.ts'
import { CUT_KEY } from './copier.ts'
import { jsonForm } from './fields.ts'
import { bytesOf, isBinary, labelOf } from './labels.ts'
import {
  className,
  define,
  enumerableKeys,
  isAsymmetricMatcher,
  isDomNode,
  isError,
  isGlobalObject,
  isReference,
  isRevoked,
  peek,
  REVOKED,
  read,
  tryOrUndefined,
  unreadable,
} from './reading.ts'

/**
 * Copies compared values for a pretty-printer. A copy keeps its prototype, so it prints and matches as the original
 * does, but it has no getter that throws, it is bounded, and its closures are named by their places.
 */
export class OperandCopier {
  hasCut = false
  readonly #names: ClosureNames
  readonly #standIns = new Map<Closure, Closure>()
  readonly #ancestors = new Map<object, unknown>()
  #budgets!: Budgets
  #spent = 0

  constructor(names: ClosureNames) {
    this.#names = names
  }

  /** The values share the budgets. */
  copyAll(values: unknown[], budgets: Budgets): unknown[] {
    this.#budgets = budgets
    this.#spent = 0
    return values.map((value) => this.#visit(value))
  }

  #visit(value: unknown): unknown {
    this.#spent++
    if (typeof value === 'string') return this.#text(value)
    if (!isReference(value)) return value
    if (isRevoked(value)) return REVOKED
    if (typeof value === 'function') return this.#standIn(value as Closure)
    const object = value as object
    if (this.#ancestors.has(object)) return this.#ancestors.get(object)
    if (this.#ancestors.size >= this.#budgets.maxDepth || this.#isSpent()) return this.#cut(className(object))
    try {
      return this.#contents(object)
    } catch (thrown) {
      return unreadable(thrown)
    } finally {
      this.#ancestors.delete(object)
    }
  }

  #text(text: string): string {
    const kept = cutText(text, this.#budgets.maxLength)
    // Each line is a line of the diff, whose cost is quadratic in them.
    this.#spent += Math.max(textCost(kept), kept.split('\n').length - 1)
    if (kept !== text || this.#isSpent()) this.hasCut = true
    return kept
  }

  #standIn(closure: Closure): Closure {
    const standIn = this.#standIns.get(closure) ?? (() => {})
    define(standIn, 'name', this.#names.describe(closure).title, false)
    this.#standIns.set(closure, standIn)
    return standIn
  }

  #contents(value: object): unknown {
    if (isGlobalObject(value)) return labelOf(value)
    const size = sizeIfPrintedAsItIs(value)
    if (size !== undefined) {
      this.#spent += size
      return this.#isSpent() ? this.#cut(labelOf(value) ?? className(value)) : value
    }
    if (Array.isArray(value)) return this.#array(value)
    if (types.isArgumentsObject(value)) return Reflect.apply(argumentsOf, undefined, this.#array(Array.from(value)))
    if (types.isMap(value)) return this.#map(value)
    return types.isSet(value) ? this.#set(value) : this.#instance(value)
  }

  #array(array: unknown[]): unknown[] {
    const copy: unknown[] = this.#begin(array, [])
    const { length } = array
    for (let index = 0; index < length; index++) {
      if (this.#isSpent()) {
        copy.push(this.#cut(`${length - index} more items`))
        break
      }
      if (index in array) copy.push(this.#visit(read(array, index)))
      else [copy.length, this.#spent] = [index + 1, this.#spent + 1]
    }
    return Object.setPrototypeOf(copy, Object.getPrototypeOf(array))
  }

  #map(map: Map<unknown, unknown>): Map<unknown, unknown> {
    const copy = this.#begin(map, new Map<unknown, unknown>())
    for (const [key, value] of map) {
      if (this.#isSpent()) return copy.set(CUT_KEY, this.#cut(`${map.size - copy.size} more entries`))
      copy.set(this.#visit(key), this.#visit(value))
    }
    return copy
  }

  #set(set: Set<unknown>): Set<unknown> {
    const copy = this.#begin(set, new Set<unknown>())
    for (const member of set) {
      if (this.#isSpent()) return copy.add(this.#cut(`${set.size - copy.size} more members`))
      copy.add(this.#visit(member))
    }
    return copy
  }

  #instance(value: object): object {
    const copy = this.#begin(
      value,
      Object.setPrototypeOf(isError(value) ? new Error() : {}, Object.getPrototypeOf(value)),
    )
    const form = jsonForm(value)
    // A matcher needs its functions, as in `expect.any(Date)`. What has a `toJSON` is printed through that.
    const isMatcher = isAsymmetricMatcher(value)
    const keys = enumerableKeys(value)
    for (const [index, key] of keys.entries()) {
      if (this.#isSpent()) {
        define(copy, CUT_KEY, this.#cut(`${keys.length - index} more fields`))
        break
      }
      const field = read(value, key)
      const isKept = (isMatcher && typeof field === 'function') || (form && !isError(value) && !isRevoked(field))
      define(copy, key, isKept ? field : this.#visit(field))
    }
    for (const key of isError(value) ? ['name', 'message', 'cause', 'errors'] : []) {
      if (key in value && !keys.includes(key)) define(copy, key, this.#visit(read(value, key)), false)
    }
    const tag = peek(value, Symbol.toStringTag)
    if (typeof tag === 'string' && !keys.includes(Symbol.toStringTag)) define(copy, Symbol.toStringTag, tag, false)
    if (form) {
      const json = this.#visit(form.json)
      define(copy, 'toJSON', () => json, keys.includes('toJSON'))
    }
    return copy
  }

  #begin<Copy>(original: object, copy: Copy): Copy {
    this.#ancestors.set(original, copy)
    return copy
  }

  #isSpent(): boolean {
    return this.#spent > this.#budgets.maxNodes
  }

  #cut(what: string): string {
    this.hasCut = true
    return cutMark(what)
  }
}

function argumentsOf(): IArguments {
  // biome-ignore lint/complexity/noArguments: the printer names this kind of object
  return arguments
}

/** The printer has its own way with these, and a copy would lose their hidden state. Their size is in printed lines. */
function sizeIfPrintedAsItIs(value: object): number | undefined {
  if (isBinary(value)) return types.isTypedArray(value) ? value.length : bytesOf(value).length
  if (types.isDate(value) || types.isRegExp(value) || types.isBoxedPrimitive(value) || types.isPromise(value)) return 0
  if (types.isWeakMap(value) || types.isWeakSet(value)) return 0
  if (isDomNode(value)) return domSize(value)
  const kind = peek(value, '$$typeof')
  if (typeof kind === 'symbol' && kind.description?.startsWith('react.')) return 0
  if (peek(value, '@@__IMMUTABLE_ITERABLE__@@') || peek(value, '@@__IMMUTABLE_RECORD__@@')) {
    return Number(peek(value, 'size')) || 0
  }
  const isDomList = /^(NodeList|HTML\w*Collection|NamedNodeMap|DOMStringMap)$/.test(className(value))
  return isDomList ? Number(peek(value, 'length')) * 3 || 0 : undefined
}

function domSize(node: object): number {
  const descendants = tryOrUndefined(() =>
    (node as { querySelectorAll(all: '*'): { length: number } }).querySelectorAll('*'),
  )
  return (descendants?.length ?? 0) * 3
}
