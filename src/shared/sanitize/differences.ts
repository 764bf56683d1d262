import { types } from 'node:util'
import { bytesOf, isBinary } from './labels.ts'
import type { Step } from './paths.ts'
import {
  className,
  enumerableKeys,
  isAsymmetricMatcher,
  isDomNode,
  isError,
  isObject,
  peek,
  read,
  tryOrUndefined,
} from './reading.ts'

export interface Difference {
  path: Step[]
  actual: unknown
  expected: unknown
  /** The side that has nothing at this path. */
  missing?: 'actual' | 'expected' | undefined
}

type Fields = Record<string, unknown>

interface Place {
  actual: unknown
  expected: unknown
  parent: Place | undefined
  step: Step
}

const MOST_DIFFERENCES = 10
/** Stored values end, but getters can make new ones for ever. */
const MOST_PAIRS = 3_000_000
/** Looking for getters and symbols takes most of the time. Where this many pairs had none, the rest seldom do. */
const CAREFUL_PAIRS = 20_000
const ABSENT = Symbol('absent')

/** Walks two values side by side, in linear time and without recursion, to the first places where they differ. */
export function findDifferences(
  actual: unknown,
  expected: unknown,
  mostGetters: number,
): { differences: Difference[]; complete: boolean } {
  let search = new Search(mostGetters, CAREFUL_PAIRS)
  let complete = search.run(actual, expected)
  if (search.clear.length === 0 && search.hasHurried) {
    search = new Search(mostGetters, MOST_PAIRS)
    complete = search.run(actual, expected)
  }
  const places = search.clear.length > 0 ? search.clear : search.subtle
  return { differences: places.map(toDifference), complete }
}

class Search {
  readonly clear: Place[] = []
  /** What only a strict comparison minds: `undefined` against nothing, or another class. */
  readonly subtle: Place[] = []
  readonly #queue: Place[] = []
  readonly #partners = new Map<object, unknown>()
  hasHurried = false
  #gettersLeft: number
  #carefulPairsLeft: number

  constructor(mostGetters: number, carefulPairs: number) {
    this.#gettersLeft = mostGetters
    this.#carefulPairsLeft = carefulPairs
  }

  run(actual: unknown, expected: unknown): boolean {
    this.#offer(actual, expected, undefined, '')
    for (const place of this.#queue) {
      if (this.#isFull() || this.#queue.length > MOST_PAIRS) return false
      try {
        this.#descend(place)
      } catch {
        this.clear.push(place)
      }
    }
    return !this.#isFull()
  }

  #offer(actual: unknown, expected: unknown, parent: Place | undefined, step: Step): void {
    if (Object.is(actual, expected) || this.#isFull()) return
    const place = { actual, expected, parent, step }
    if (isObject(expected) && (isObject(actual) || isAsymmetricMatcher(expected))) {
      if (this.#partners.get(expected) !== actual || !isObject(actual)) this.#queue.push(place)
      this.#partners.set(expected, actual)
    } else if ([actual, expected].every((side) => side === undefined || side === ABSENT)) this.#noteSubtle(place)
    else this.clear.push(place)
  }

  #descend(place: Place): void {
    if (isAsymmetricMatcher(place.expected)) {
      this.#matcher(place, place.expected)
      return
    }
    const [actual, expected] = [place.actual as object, place.expected as object]
    const prototype: unknown = Object.getPrototypeOf(actual)
    if (prototype !== Object.getPrototypeOf(expected)) {
      if (kindOf(actual) !== kindOf(expected)) {
        this.clear.push(place)
        return
      }
      this.#noteSubtle({ actual: className(actual), expected: className(expected), parent: place, step: 'constructor' })
    }
    if (prototype === Object.prototype) this.#fields(place, actual, expected)
    else this.#byKind(place, actual, expected)
  }

  #byKind(place: Place, actual: object, expected: object): void {
    if (Array.isArray(actual) || types.isTypedArray(actual)) this.#items(place, actual, expected as unknown[])
    else if (isBinary(actual)) this.#items(place, bytesOf(actual), bytesOf(expected as ArrayBuffer))
    else if (types.isMap(actual)) this.#entries(place, actual, expected as Map<unknown, unknown>)
    else if (types.isSet(actual)) this.#members(place, actual, expected as Set<unknown>)
    else if (isDomNode(actual)) this.#named(place, ['outerHTML', 'nodeValue'])
    else if (types.isDate(actual) || types.isRegExp(actual) || types.isBoxedPrimitive(actual)) {
      if (contentOf(actual) !== contentOf(expected)) this.clear.push(place)
    } else {
      this.#named(place, isError(actual) ? ['name', 'message', 'cause'] : className(actual) === 'URL' ? ['href'] : [])
      this.#fields(place, actual, expected)
    }
  }

  #matcher(place: Place, matcher: { asymmetricMatch(other: unknown): boolean }): void {
    if (tryOrUndefined(() => matcher.asymmetricMatch(place.actual === ABSENT ? undefined : place.actual))) return
    const sample = peek(matcher, 'sample')
    const wantsFields = className(matcher) === 'ObjectContaining' && !peek(matcher, 'inverse')
    if (!wantsFields || !isObject(sample) || !isObject(place.actual)) this.clear.push(place)
    else for (const key of enumerableKeys(sample)) this.#offer(read(place.actual, key), read(sample, key), place, key)
  }

  #named(place: Place, keys: string[]): void {
    for (const key of keys) this.#offer(peek(place.actual, key), peek(place.expected, key), place, key)
  }

  #fields(place: Place, actual: object, expected: object): void {
    if (this.#carefulPairsLeft-- <= 0 && this.#hurriedFields(place, actual as Fields, expected as Fields)) return
    for (const key of enumerableKeys(actual)) this.#offer(this.#own(actual, key), this.#own(expected, key), place, key)
    for (const key of enumerableKeys(expected)) {
      if (!Object.hasOwn(actual, key)) this.#offer(ABSENT, this.#own(expected, key), place, key)
    }
  }

  /** Returns false, having done nothing, unless both have the same keys in the same order. */
  #hurriedFields(place: Place, actual: Fields, expected: Fields): boolean {
    const [keys, others] = [Object.keys(actual), Object.keys(expected)]
    if (keys.length !== others.length || keys.some((key, index) => key !== others[index])) return false
    this.hasHurried = true
    for (const key of keys) this.#offer(actual[key], expected[key], place, key)
    return true
  }

  #own(owner: object, key: string | symbol): unknown {
    const descriptor = Object.getOwnPropertyDescriptor(owner, key)
    if (!descriptor) return ABSENT
    if ('value' in descriptor) return descriptor.value
    this.#carefulPairsLeft = MOST_PAIRS
    return this.#gettersLeft-- > 0 ? read(owner, key) : undefined
  }

  #items(place: Place, actual: ArrayLike<unknown>, expected: ArrayLike<unknown>): void {
    this.#offer(actual.length, expected.length, place, 'length')
    const length = Math.max(actual.length, expected.length)
    if (isVastAndSparse(actual) || isVastAndSparse(expected)) {
      this.#fields(place, actual, expected)
      return
    }
    for (let index = 0; index < length && !this.#isFull(); index++) {
      const left = index < actual.length ? actual[index] : ABSENT
      const right = index < expected.length ? expected[index] : ABSENT
      if (!Object.is(left, right)) this.#offer(left, right, place, index)
    }
  }

  #entries(place: Place, actual: Map<unknown, unknown>, expected: Map<unknown, unknown>): void {
    const [extra, lacking] = [unmatched(actual, expected), unmatched(expected, actual)]
    for (const [mapKey, value] of actual) {
      if (expected.has(mapKey)) this.#offer(value, expected.get(mapKey), place, { mapKey })
    }
    for (const mapKey of extra.primitives) this.#offer(actual.get(mapKey), ABSENT, place, { mapKey })
    for (const mapKey of lacking.primitives) this.#offer(ABSENT, expected.get(mapKey), place, { mapKey })
    // Keys that are objects can only be paired by their order.
    const entriesOf = (map: Map<unknown, unknown>, keys: unknown[]): unknown[] => keys.map((key) => [key, map.get(key)])
    this.#offer(entriesOf(actual, extra.objects), entriesOf(expected, lacking.objects), place, 'entries')
  }

  #members(place: Place, actual: Set<unknown>, expected: Set<unknown>): void {
    const [extra, lacking] = [unmatched(actual, expected), unmatched(expected, actual)]
    this.#offer([...extra.primitives, ...extra.objects], [...lacking.primitives, ...lacking.objects], place, 'unshared')
  }

  #noteSubtle(place: Place): void {
    if (this.subtle.length < MOST_DIFFERENCES) this.subtle.push(place)
  }

  #isFull(): boolean {
    return this.clear.length >= MOST_DIFFERENCES
  }
}

function unmatched(
  collection: { keys(): Iterable<unknown> },
  other: { has(key: unknown): boolean },
): { primitives: unknown[]; objects: unknown[] } {
  const keys = [...collection.keys()].filter((key) => !other.has(key))
  return { primitives: keys.filter((key) => !isObject(key)), objects: keys.filter(isObject) }
}

/** `Array(1e9)` costs nothing to make, and seconds to walk by index. */
function isVastAndSparse(items: ArrayLike<unknown>): boolean {
  return items.length > MOST_PAIRS && !(Math.floor(items.length / 2) in items)
}

function kindOf(value: object): string {
  return Object.prototype.toString.call(value)
}

function contentOf(value: object): string {
  return String(types.isRegExp(value) ? value : value.valueOf())
}

function toDifference(place: Place): Difference {
  const path: Step[] = []
  for (let at = place; at.parent; at = at.parent) path.push(at.step)
  const missing = place.actual === ABSENT ? 'actual' : place.expected === ABSENT ? 'expected' : undefined
  const shown = (side: unknown): unknown => (side === ABSENT ? undefined : side)
  return { path: path.reverse(), actual: shown(place.actual), expected: shown(place.expected), missing }
}
