// Walks from the roots through objects and closures, and records what each holds.

import { types } from 'node:util'
import type { Budgets } from '../../../shared/sanitize/budgets.ts'
import { isReference, tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { hasPrivateFields } from './classes.ts'
import { Closures, type Holder } from './closures.ts'
import { type Contents, changedKeys, contentsOf, isAccessor, propertiesOf } from './containers.ts'
import type { Inspector } from './inspector.ts'
import { isMock, mockStateOf } from './mocks.ts'
import { nameOfContainer, pathOf, placeOfKey, type Recording, type StatePath } from './place.ts'
import type { Look } from './preview.ts'

/**
 * Each rank has the budgets to itself, so that a huge table or a library cannot crowd out the rest. Of built-ins only
 * classes and namespaces are entered, and no closures.
 */
export type Rank = 'own' | 'library' | 'bulk' | 'built-in'

interface Limits {
  budgets: Budgets
  isQuick?: boolean | undefined
}

export interface ModuleExports {
  file: string
  exports: object
}

interface Visit {
  value: object
  place: StatePath
  depth: number
}

/** What a container holds beyond this many values counts as bulk. */
const FIRST_VALUES = 300
const QUICK_SHARE = 0.1
const NOWHERE: StatePath = { kind: 'variable', steps: [] }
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
  /** The exports of modules that are not entered yet, and those of them that a recorded value leads to. */
  readonly #waiting = new Map<object, ModuleExports>()
  readonly #reached: ModuleExports[] = []
  readonly #spent = new Map<Rank, { values: number; lookups: number }>()
  readonly #queues: Record<Rank, Visit[]> = { 'built-in': [], own: [], library: [], bulk: [] }

  constructor(inspector: Inspector, { budgets, isQuick = false }: Limits, sourceOf: (value: object) => object) {
    this.#inspector = inspector
    this.#budgets = budgets
    this.#isQuick = isQuick
    this.#sourceOf = sourceOf
    this.closures = new Closures(inspector)
  }

  /** Adds a value to those that `walk` enters. */
  add(value: unknown, place: StatePath, rank: Rank, depth = 0): void {
    const module = this.#waiting.get(value as object)
    if (module && this.#waiting.delete(module.exports)) this.#reached.push(module)
    if (!isReference(value) || this.#seen.has(value as object)) return
    if (depth > this.#budgets.maxDepth) this.isCut = true
    else this.#queues[rank].push({ value: value as object, place, depth })
  }

  /** Call before anything leads to them, so that their exports are known by their modules. */
  addModules(modules: ModuleExports[]): void {
    for (const { file, exports } of modules.filter(({ exports }) => !this.#seen.has(exports))) {
      if (types.isProxy(exports) || types.isModuleNamespaceObject(exports))
        this.add(exports, { kind: 'variable', steps: [], module: file }, 'library')
      else if (this.#seen.add(exports)) this.#waiting.set(exports, { file, exports })
    }
  }

  knows(value: unknown): boolean {
    return this.#seen.has(value as object)
  }

  /** What an object holds now. */
  readonly look: Look = (value) => {
    if (this.opaque.some((isOpaque) => isOpaque(value))) return undefined
    const container = contentsOf(value, this.#budgets.maxNodes, this.#inspector)
    return tryOrUndefined(() => ({ shape: container.shape, slots: container.read() }))
  }

  /** The recordings whose containers have changed, each with what it holds now. `only` names the ones to read. */
  changed(only?: string[]): [Recording, Contents][] {
    const names = only && new Set(only)
    const changed: [Recording, Contents][] = []
    for (const recording of this.recordings) {
      const { container, before } = recording
      if (names && !names.has(nameOfContainer(recording))) continue
      const after = tryOrUndefined(() => (container.stillHolds?.(before) ? undefined : container.read()))
      if (after && changedKeys(before, after).length > 0) changed.push([recording, after])
    }
    return changed
  }

  /** Makes what a container holds now the state to compare with. The next walk enters what is new in it. */
  rebase(recording: Recording, after: Contents): void {
    const keys = changedKeys(recording.before, after)
    recording.before = after
    recording.container.keep?.()
    for (const key of keys.slice(0, FIRST_VALUES)) {
      if (!isAccessor(after.get(key)))
        this.add(after.get(key), placeOfKey(recording, key), 'own', recording.place.steps.length)
    }
  }

  /** Gives the walks from now on the budgets anew. */
  refill(): void {
    this.#spent.clear()
  }

  /** Reads a container now. With a rank, what it holds is entered too. */
  record(parts: Omit<Recording, 'before'>, rank?: Rank, depth = 0): void {
    const before = tryOrUndefined(() => parts.container.read())
    if (!before) return
    parts.container.keep?.()
    this.recordings.push({ ...parts, before })
    if (before.size >= this.#budgets.maxNodes) this.isCut = true
    if (!rank) return
    let count = 0
    for (const [key, value] of before) {
      if (!isReference(value)) continue
      if (rank === 'built-in' && (depth >= BUILT_IN_DEPTH || !isClassOrNamespace(key, value))) continue
      const name = parts.script !== undefined ? String(key) : ''
      const isBulk = count++ >= FIRST_VALUES && parts.script === undefined && rank !== 'built-in'
      if (VITE_IMPORT.test(name)) this.add(value, NOWHERE, 'library', depth)
      else if (!VITE_INTERNAL.test(name)) this.add(value, placeOfKey(parts, key), isBulk ? 'bulk' : rank, depth + 1)
    }
  }

  /** Records the variables that a function can see. */
  recordScopes(closure: object, holder: Holder, rank: Rank, depth = 0): void {
    for (const { isLibrary, ...parts } of this.closures.newScopesOf(closure, holder)) {
      this.record(parts, isLibrary && rank === 'own' ? 'library' : rank, depth)
    }
  }

  /** Enters modules in the order in which imports lead to them, so that the budgets go to what is nearest to the tests. */
  walk(entersClosures = true): void {
    do {
      if (this.#reached.length === 0) for (const exports of this.#waiting.keys()) this.add(exports, NOWHERE, 'own')
      for (const module of this.#reached.splice(0)) this.#enterModule(module)
      this.#walkQueues(entersClosures)
    } while (this.#reached.length + this.#waiting.size > 0)
  }

  /** Values that a getter exports are reached through the module's variables, so only a spy changes its exports. */
  #enterModule({ file, exports }: ModuleExports): void {
    const place: StatePath = { kind: 'variable', steps: [], module: file }
    const container = propertiesOf(exports, this.#budgets.maxNodes)
    const getters: object[] = []
    this.record({ container, place })
    for (const [key, value] of container.read()) {
      if (!isAccessor(value)) this.add(value, placeOfKey({ container, place }, key), 'own')
      else if (value.descriptor.get) getters.push(value.descriptor.get)
    }
    // Vite makes each export a getter, which sees the module's variables.
    if (getters[0]) this.recordScopes(getters[0], { peers: getters }, 'own')
  }

  #walkQueues(entersClosures: boolean): void {
    for (const [rank, queue] of Object.entries(this.#queues) as [Rank, Visit[]][]) {
      const budget = this.#budgets.maxNodes * (this.#isQuick && rank !== 'built-in' ? QUICK_SHARE : 1)
      const mayLookUp = rank === 'own' || (rank !== 'built-in' && !this.#isQuick)
      const spent = this.#spent.get(rank) ?? { values: 0, lookups: 0 }
      this.#spent.set(rank, spent)
      // Properties come before closures, which are slow to read and lead to many more objects. Each round takes at most
      // half of what is left.
      while (queue.length > 0) {
        const { functions, cost } = this.#enterAll(queue, rank, budget - spent.values / 2)
        spent.values += cost
        for (const { value, place, depth } of rank === 'built-in' || !entersClosures ? [] : functions) {
          if (!mayLookUp || ++spent.lookups > budget / LOOKUP_COST) this.isCut = true
          else this.recordScopes(value, { captor: pathOf({ ...place, captor: undefined }) }, rank, depth)
        }
      }
    }
  }

  /** Empties the queue, which grows meanwhile. Returns the functions that it has entered. */
  #enterAll(queue: Visit[], rank: Rank, budget: number): { functions: Visit[]; cost: number } {
    const functions: Visit[] = []
    let left = budget
    for (const visit of queue) {
      if (this.#seen.has(visit.value)) continue
      if (left <= 0) this.isCut = true
      else left -= this.#enter(visit, rank, functions)
    }
    queue.length = 0
    return { functions, cost: budget - left }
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
