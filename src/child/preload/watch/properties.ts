// Watches the objects that the host provides: the global object, built-in modules, and what hangs on them. For the
// length of one evaluation each of their properties is an accessor, so that only what a package reads has to stay.

import { types } from 'node:util'
import { isReference, peek } from '../../../shared/sanitize/reading.ts'
import type { Mentions } from '../mentions.ts'
import { type ObjectState, stateOf, traceChanges } from '../object-state.ts'
import { substitutes, type Trace } from '../trace.ts'
import { canHide, hostObjects, isHostsOwn, isObjectPrototype } from './host.ts'

const { defineProperty, getOwnPropertyDescriptor, getPrototypeOf, setPrototypeOf } = Reflect

/** As in `globalThis.process.versions`. */
const DEEPEST = 2

export interface PropertyRules {
  /** Objects that are watched in another way. */
  isExempt(value: object): boolean
  mentions: Mentions
  /** Told of each property when it is first read. Returns whether it has taken over watching the value. */
  onRead(owner: object, key: PropertyKey, value: unknown): boolean
}

interface Watched {
  name: string
  depth: number
  before: ObjectState
  /** The real descriptors of the properties that are accessors now. */
  hidden: Map<PropertyKey, { real: PropertyDescriptor; get: () => unknown }>
  seen: Set<PropertyKey>
}

export class PropertyWatcher {
  readonly #trace: Trace
  readonly #rules: PropertyRules
  readonly #watched = new Map<object, Watched>()
  readonly #rerooted = new Map<object, object>()

  constructor(trace: Trace, rules: PropertyRules) {
    this.#trace = trace
    this.#rules = rules
    // Whoever asks for a descriptor, or changes part of one, must meet the real one.
    for (const owner of [Object, Reflect]) {
      for (const method of ['defineProperty', 'getOwnPropertyDescriptor']) {
        trace.intercept(owner, method, ([target, key]) => this.#reveal(target, [key as PropertyKey]))
      }
    }
    for (const method of ['defineProperties', 'getOwnPropertyDescriptors', 'freeze', 'seal']) {
      trace.intercept(Object, method, ([target]) => this.#reveal(target))
    }
  }

  /** Call before the trace ends. */
  stop(): void {
    for (const [root, prototype] of this.#rerooted) setPrototypeOf(root, prototype)
    for (const [owner, { hidden }] of this.#watched) for (const key of [...hidden.keys()]) this.#restore(owner, key)
    for (const { before, name } of this.#watched.values())
      traceChanges(before, name, this.#trace, (key) => isHostsOwn(before.owner, key))
  }

  has(owner: object): boolean {
    return this.#watched.has(owner)
  }

  watch(owner: unknown, name: string, depth: number): void {
    if (!isReference(owner) || this.#watched.has(owner) || types.isProxy(owner) || this.#rules.isExempt(owner)) return
    const watched: Watched = { name, depth, before: stateOf(owner), hidden: new Map(), seen: new Set() }
    this.#watched.set(owner, watched)
    hostObjects.add(owner)
    const own = watched.before.keys.filter(
      (key) => canHide(owner, key) && !substitutes.has(getOwnPropertyDescriptor(owner, key)?.value),
    )
    for (const key of watched.before.keys) if (canHide(owner, key)) this.#hide(owner, key, watched)
    if (Array.isArray(owner)) this.#trace.expect(name, () => JSON.stringify(owner))
    // `in` calls no accessor.
    else
      this.#trace.reads.push({
        name: `the properties of ${name}`,
        holds: () => own.every((key) => key in owner || !this.#rules.mentions(key)),
      })
    if (typeof owner === 'function')
      this.watch(getOwnPropertyDescriptor(owner, 'prototype')?.value, `${name}.prototype`, DEEPEST)
    const prototype = getPrototypeOf(owner)
    if (!isObjectPrototype(prototype)) this.watch(prototype, name, DEEPEST)
    else if (Object.hasOwn(owner, 'constructor')) this.#watchMisses(owner)
    else this.#trace.expect(`the properties of ${name}`, () => Reflect.ownKeys(owner).length)
  }

  /** For a read that no accessor sees. */
  read(owner: object, key: PropertyKey): void {
    const watched = this.#watched.get(owner)
    if (!watched || watched.seen.has(key)) return
    watched.seen.add(key)
    const name = owner === globalThis ? String(key) : `${watched.name}.${String(key)}`
    const value = peek(owner, key)
    if (substitutes.has(value as object)) return this.#expectOriginal(owner, key, name)
    const isPresent = key in owner
    this.#trace.reads.push({ name, holds: () => key in owner === isPresent && Object.is(peek(owner, key), value) })
    if (this.#rules.onRead(owner, key, value) || !isReference(value)) return
    hostObjects.add(value)
    if (watched.depth < DEEPEST) this.watch(value, name, watched.depth + 1)
  }

  /** The original is back once the trace has ended, and this runs last. */
  #expectOriginal(owner: object, key: PropertyKey, name: string): void {
    let original: unknown
    this.#trace.afterEnd(() => {
      original = peek(owner, key)
    })
    this.#trace.reads.push({ name, holds: () => peek(owner, key) === original })
  }

  #hide(owner: object, key: PropertyKey, watched: Watched): void {
    const real = getOwnPropertyDescriptor(owner, key)
    if (!real?.configurable) return
    const watcher = this
    function get(this: unknown): unknown {
      const receiver = this ?? owner
      // A getter's value belongs to the instance.
      watcher.#trace.note(() => watcher.read(real?.get || watcher.#watched.has(receiver) ? receiver : owner, key))
      return real?.get ? real.get.call(receiver) : real?.value
    }
    function set(this: unknown, value: unknown): void {
      const receiver = this ?? owner
      if (real?.set) return watcher.#callSetter(receiver, key, value, real.set)
      if (receiver === owner) {
        watcher.#reveal(owner, [key])
        Reflect.set(owner, key, value)
      } else if (real?.writable)
        defineProperty(receiver, key, { value, writable: true, enumerable: true, configurable: true })
    }
    watched.hidden.set(key, { real, get })
    defineProperty(owner, key, { get, set, enumerable: real.enumerable ?? false, configurable: true })
  }

  /** Vitest puts a window's properties on the global object as accessors, and Node its lazy globals. */
  #callSetter(receiver: object, key: PropertyKey, value: unknown, setter: (value: unknown) => void): void {
    this.#trace.note(() => {
      const name = this.#watched.get(receiver)?.name
      if (name === undefined) return
      if (receiver !== globalThis) return this.#trace.refuse(`sets ${name}.${String(key)}`)
      this.#reveal(receiver, [key])
      const was = peek(receiver, key)
      this.#trace.writes.push({
        key,
        undo: () => Reflect.set(receiver, key, was),
        redo: () => Reflect.set(receiver, key, value),
      })
    })
    setter.call(receiver, value)
  }

  /** A look-up that finds nothing ends at `Object.prototype`, and now passes a proxy on its way. */
  #watchMisses(root: object): void {
    const note = (key: PropertyKey): void =>
      this.#trace.note(() => {
        for (const owner of this.#watched.keys()) {
          if (Object.prototype.isPrototypeOf.call(root, owner) || owner === root)
            if (!(key in owner)) this.read(owner, key)
        }
      })
    const end = getPrototypeOf(root) as object
    const trap = new Proxy(Object.create(end) as object, {
      get: (target, key, receiver) => {
        this.#trace.note(() => this.read(this.#nearestWatched(receiver), key))
        return Reflect.get(target, key, receiver)
      },
      has: (target, key) => {
        note(key)
        return key in target
      },
    })
    if (setPrototypeOf(root, trap)) this.#rerooted.set(root, end)
  }

  #nearestWatched(instance: object): object {
    const prototype = this.#watched.has(instance) ? null : getPrototypeOf(instance)
    return prototype ? this.#nearestWatched(prototype) : instance
  }

  #reveal(target: unknown, keys?: PropertyKey[]): void {
    const watched = this.#watched.get(target as object)
    if (!watched) return
    for (const key of keys ?? [...watched.hidden.keys()]) {
      this.#restore(target as object, key)
      this.read(target as object, key)
    }
  }

  #restore(owner: object, key: PropertyKey): void {
    const { hidden } = this.#watched.get(owner) as Watched
    const property = hidden.get(key)
    hidden.delete(key)
    if (property && getOwnPropertyDescriptor(owner, key)?.get === property.get)
      defineProperty(owner, key, property.real)
  }
}
