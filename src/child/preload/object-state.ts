// Copies of an object's own state, taken without running any of its code.
import { types } from 'node:util'
import type { Trace } from './trace.ts'

const { defineProperty, deleteProperty, getOwnPropertyDescriptor, getPrototypeOf, isExtensible, ownKeys } = Reflect
const { is } = Object
const { isMap, isSet } = types
const { forEach: forEachOfMap } = Map.prototype
const { forEach: forEachOfSet } = Set.prototype

type Descriptor = PropertyDescriptor | undefined

export interface ObjectState {
  owner: object
  keys: PropertyKey[]
  descriptors: Descriptor[]
  /** What no descriptor shows: the prototype, whether it is frozen, and a collection's entries. */
  rest: unknown[]
}

export function stateOf(owner: object): ObjectState {
  const keys = ownKeys(owner)
  return { owner, keys, descriptors: keys.map((key) => descriptorOf(owner, key)), rest: restOf(owner) }
}

export function isUnchanged({ owner, keys, descriptors, rest }: ObjectState): boolean {
  if (ownKeys(owner).length !== keys.length) return false
  for (let index = 0; index < keys.length; index++) {
    if (!isSameDescriptor(descriptorOf(owner, keys[index] as PropertyKey), descriptors[index])) return false
  }
  return isSameList(restOf(owner), rest)
}

/** Nothing where more than its properties has changed. */
export function changedKeys({ owner, keys, descriptors, rest }: ObjectState): PropertyKey[] | undefined {
  if (!isSameList(restOf(owner), rest)) return undefined
  const old = new Map(keys.map((key, index) => [key, descriptors[index]]))
  return [...new Set([...keys, ...ownKeys(owner)])].filter(
    (key) => !isSameDescriptor(old.get(key), descriptorOf(owner, key)),
  )
}

/** Adds to the trace how the object differs from its copy. */
export function traceChanges(
  before: ObjectState,
  name: string,
  trace: Trace,
  isExempt?: (key: PropertyKey) => boolean,
): void {
  if (isUnchanged(before)) return
  const { owner } = before
  const keys = changedKeys(before)
  if (!keys) return trace.refuse(`changes ${name}`)
  for (const key of keys) {
    if (isExempt?.(key)) continue
    const [was, now] = [before.descriptors[before.keys.indexOf(key)], descriptorOf(owner, key)]
    const isFixed = now?.configurable === false && !(was?.configurable === false && now.writable)
    if (isFixed || types.isModuleNamespaceObject(owner)) return trace.refuse(`changes ${name}.${String(key)} for good`)
    trace.reads.push({ name: `${name}.${String(key)}`, holds: () => isSameDescriptor(descriptorOf(owner, key), was) })
    trace.writes.push({ key, undo: () => put(owner, key, was), redo: () => put(owner, key, now) })
  }
}

export function isSameList(one: unknown[], other: unknown[]): boolean {
  if (one.length !== other.length) return false
  for (let index = 0; index < one.length; index++) if (!is(one[index], other[index])) return false
  return true
}

/** A module's binding that is not initialized yet throws. */
function descriptorOf(owner: object, key: PropertyKey): Descriptor {
  try {
    return getOwnPropertyDescriptor(owner, key)
  } catch {
    return undefined
  }
}

function isSameDescriptor(one: Descriptor, other: Descriptor): boolean {
  if (!one || !other) return one === other
  const hasSameFlags =
    one.writable === other.writable && one.enumerable === other.enumerable && one.configurable === other.configurable
  return hasSameFlags && is(one.value, other.value) && one.get === other.get && one.set === other.set
}

function restOf(owner: object): unknown[] {
  const rest: unknown[] = [getPrototypeOf(owner), isExtensible(owner)]
  if (typeof owner === 'function') return rest
  if (isMap(owner)) forEachOfMap.call(owner, (value, key) => rest.push(key, value))
  else if (isSet(owner)) forEachOfSet.call(owner, (value) => rest.push(value))
  return rest
}

function put(owner: object, key: PropertyKey, descriptor: Descriptor): void {
  if (descriptor) defineProperty(owner, key, descriptor)
  else deleteProperty(owner, key)
}
