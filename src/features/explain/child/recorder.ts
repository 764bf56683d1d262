// Walks from the roots through objects and closures, and records what each holds.

import { types } from 'node:util'
import type { Budgets } from '../../../shared/sanitize/budgets.ts'
import { isReference, tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { hasPrivateFields } from './classes.ts'
import { Closures } from './closures.ts'
import { contentsOf, isAccessor, propertiesOf } from './containers.ts'
import type { Inspector } from './inspector.ts'
import { isMock, mockStateOf } from './mocks.ts'
import { type Place, pathOf, placeOfKey, type Recording } from './place.ts'

/**
 * Each rank has the budgets to itself, so that a huge table or a library cannot crowd out the rest. Of built-ins only
 * classes and namespaces are entered, and no closures.
 */
export type Rank = 'own' | 'library' | 'bulk' | 'built-in'

interface Limits {
  budgets: Budgets
  isQuick?: boolean | undefined
}

interface Visit {
  value: object
  place: Place
  depth: number
}

/** What a container holds beyond this many values counts as bulk. */
const FIRST_VALUES = 300
const QUICK_SHARE = 0.1
const BUILT_IN_DEPTH = 3
const VITE_IMPORT = /^__vi(te_ssr)?_import_\d+__$/
const VITE_INTERNAL = /^__vi(?!te_ssr_export_default__)/
/** Asking the inspector costs as much as reading this many objects. */
const LOOKUP_COST = 5

export class Recorder {
  readonly recordings: Recording[] = []
  readonly closures: Closures
  isCut = false
  /** Says which objects are not entered. */
  readonly opaque: ((value: object) => boolean)[] = []
  /** Gives the copy to read in place of a built-in, whose own properties the pool replaces while it works. */
  readonly #sourceOf: (value: object) => object
  readonly #inspector: Inspector
  readonly #budgets: Budgets
  readonly #isQuick: boolean
  readonly #seen = new Set<object>()
  readonly #queues: Record<Rank, Visit[]> = { 'built-in': [], own: [], library: [], bulk: [] }

  constructor(inspector: Inspector, { budgets, isQuick = false }: Limits, sourceOf: (value: object) => object) {
    this.#inspector = inspector
    this.#budgets = budgets
    this.#isQuick = isQuick
    this.#sourceOf = sourceOf
    this.closures = new Closures(inspector)
  }

  /** Adds a value to those that `walk` enters. */
  add(value: unknown, place: Place, rank: Rank, depth = 0): void {
    if (!isReference(value) || this.#seen.has(value as object)) return
    if (depth > this.#budgets.maxDepth) this.isCut = true
    else this.#queues[rank].push({ value: value as object, place, depth })
  }

  /** Values that a getter exports are reached through the module's variables, so only a spy changes this object. */
  addExports(exports: object, place: Place): void {
    if (types.isProxy(exports) || types.isModuleNamespaceObject(exports)) {
      this.add(exports, place, 'library')
      return
    }
    const container = propertiesOf(exports, this.#budgets.maxNodes)
    this.#seen.add(exports)
    this.record({ container, place })
    for (const [key, value] of container.read()) {
      if (!isAccessor(value)) this.add(value, placeOfKey({ container, place }, key), 'own')
    }
  }

  /** Reads a container now. With a rank, what it holds is entered too. */
  record(parts: Omit<Recording, 'before'>, rank?: Rank, depth = 0): void {
    const before = tryOrUndefined(() => parts.container.read())
    if (!before) return
    this.recordings.push({ ...parts, before })
    if (before.size >= this.#budgets.maxNodes) this.isCut = true
    if (!rank) return
    let count = 0
    for (const [key, value] of before) {
      if (!isReference(value)) continue
      if (rank === 'built-in' && (depth >= BUILT_IN_DEPTH || !isClassOrNamespace(key, value))) continue
      const name = parts.script !== undefined ? String(key) : ''
      const isBulk = count++ >= FIRST_VALUES && parts.script === undefined && rank !== 'built-in'
      if (VITE_IMPORT.test(name)) this.add(value, { kind: 'variable', steps: [] }, 'library', depth)
      else if (!VITE_INTERNAL.test(name)) this.add(value, placeOfKey(parts, key), isBulk ? 'bulk' : rank, depth + 1)
    }
  }

  /** Records the variables that a function can see. Without a captor, they go by their plain names. */
  recordScopes(closure: object, captor: string | undefined, rank: Rank, depth = 0, peers: object[] = []): void {
    for (const { isLibrary, ...parts } of this.closures.newScopesOf(closure, captor, peers)) {
      this.record(parts, isLibrary && rank === 'own' ? 'library' : rank, depth)
    }
  }

  walk(): void {
    for (const [rank, queue] of Object.entries(this.#queues) as [Rank, Visit[]][]) {
      const budget = this.#budgets.maxNodes * (this.#isQuick && rank !== 'built-in' ? QUICK_SHARE : 1)
      const mayLookUp = rank === 'own' || (rank !== 'built-in' && !this.#isQuick)
      let lookups = mayLookUp ? budget / LOOKUP_COST : 0
      // Properties come before closures, which are slow to read and lead to many more objects.
      for (let round = 0; queue.length > 0; round++) {
        const functions = this.#enterAll(queue, rank, budget / 2 ** round)
        for (const { value, place, depth } of rank === 'built-in' ? [] : functions) {
          if (lookups-- <= 0) this.isCut = true
          else this.recordScopes(value, pathOf({ ...place, captor: undefined }), rank, depth)
        }
      }
    }
  }

  /** Empties the queue, which grows meanwhile. Returns the functions that it has entered. */
  #enterAll(queue: Visit[], rank: Rank, budget: number): Visit[] {
    const functions: Visit[] = []
    let left = budget
    for (const visit of queue) {
      if (this.#seen.has(visit.value)) continue
      if (left <= 0) this.isCut = true
      else left -= this.#enter(visit, rank, functions)
    }
    queue.length = 0
    return functions
  }

  /** Returns what it cost. */
  #enter(visit: Visit, rank: Rank, functions: Visit[]): number {
    const { value, place, depth } = visit
    const limit = this.#budgets.maxNodes
    this.#seen.add(value)
    if (types.isProxy(value)) {
      this.add(this.#inspector.session.slotOf(value, '[[Target]]'), place, rank, depth)
      return LOOKUP_COST
    }
    if (this.opaque.some((isOpaque) => isOpaque(value))) return 0
    if (isAccessor(value)) {
      this.add(value.descriptor.get, place, rank, depth)
      return 0
    }
    if (isMock(value)) {
      for (const parts of mockStateOf(value, place)) this.record(parts)
      return 1
    }
    const contents = contentsOf(value, limit, this.#inspector)
    const container = contents.shape === 'object' ? propertiesOf(value, limit, () => this.#sourceOf(value)) : contents
    this.record({ container, place, owner: value }, rank, depth)
    if (typeof value === 'function') functions.push(visit)
    if (typeof value === 'function' || rank === 'built-in' || !isWorthInspecting(value)) return 1
    const read = (): Map<unknown, unknown> => new Map(this.#inspector.session.privateFieldsOf(value))
    this.record({ container: { shape: 'object', read }, place }, rank, depth)
    return LOOKUP_COST
  }
}

function isClassOrNamespace(key: unknown, value: unknown): boolean {
  if (typeof key !== 'string' || key.startsWith('_') || isAccessor(value)) return false
  return typeof value === 'object' || /^[A-Z]/.test(key) || isMock(value)
}

/** The inspector describes an error by its stack. */
function isWorthInspecting(value: object): boolean {
  return !types.isNativeError(value) && hasPrivateFields(value)
}
