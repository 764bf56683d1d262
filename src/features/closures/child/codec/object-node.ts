import process from 'node:process'
import { inspect, types } from 'node:util'
import type { Step } from '../../../../shared/sanitize/paths.ts'
import type { ObjectNode, Slot } from './graph.ts'
import { addedKeys, readProperties } from './properties.ts'
import { classWithPrototype, kindOf, leafFor, type ObjectKind, prototypeOf } from './shapes.ts'

export interface Walk {
  slotOf(value: unknown, step: Step): Slot
  isOwn(value: object): boolean
  /** Both throw once the data is too large. */
  chargeOnce(buffer: ArrayBuffer): void
  checkRoom(slots: number): void
}

/** From this length on, listing an array's keys, a string for each index, costs more than `isPlainList`. */
const LONG_ARRAY = 1000

/** The node of an object that is not a function. */
export function objectNode(value: object, walk: Walk): ObjectNode {
  const owner = classWithPrototype(value)
  if (owner) {
    return {
      kind: 'prototype',
      of: walk.slotOf(owner, 'constructor'),
      prototype: walk.slotOf(Object.getPrototypeOf(value), '__proto__'),
      properties: readProperties(value, addedKeys(value, owner), walk.slotOf),
    }
  }
  if (types.isArgumentsObject(value)) return { kind: 'array', items: Array.from(value, walk.slotOf) }
  if (value === process.env) return objectNode({ ...value }, walk)
  const kind = kindOf(value)
  if (kind === 'opaque-leaf') return { kind: 'leaf', value }
  if (kind === 'dom-exception') return { kind, name: (value as Error).name, message: (value as Error).message }
  const [node, keys] = contentsOf(value, kind, walk)
  const prototype = prototypeOf(value, kind, walk.isOwn)
  if (prototype !== undefined) node.prototype = walk.slotOf(prototype, '__proto__')
  if (keys.length > 0) node.properties = readProperties(value, keys, walk.slotOf)
  return node
}

/** The node with what the kind holds, and the keys that are left to copy. */
function contentsOf(
  value: object,
  kind: Exclude<ObjectKind, 'opaque-leaf' | 'dom-exception'>,
  walk: Walk,
): [ObjectNode, (string | symbol)[]] {
  const items: Slot[] = []
  if (kind === 'array') {
    const array = value as unknown[]
    walk.checkRoom(array.length)
    const keys = array.length > LONG_ARRAY && isPlainList(array) ? undefined : Reflect.ownKeys(array)
    const hasHoles = keys && keys[array.length] !== 'length'
    if (hasHoles) return [{ kind, items }, keys]
    for (let index = 0; index < array.length; index++) items.push(walk.slotOf(array[index], index))
    return [{ kind, items }, keys?.slice(array.length + 1) ?? []]
  }
  if (kind === 'leaf') {
    const leaf = leafFor(value)
    const bytes = ArrayBuffer.isView(leaf) ? leaf.buffer : leaf
    if (types.isArrayBuffer(bytes)) walk.chargeOnce(bytes)
    const isIndexed = ArrayBuffer.isView(value) || types.isStringObject(value)
    // A Date of fake timers has a `constructor` of its own.
    return [{ kind, value: leaf }, isIndexed ? [] : Reflect.ownKeys(value).filter((key) => key !== 'constructor')]
  }
  if (kind === 'map') {
    Map.prototype.forEach.call(value, (item, key) =>
      items.push(walk.slotOf(key, 'keys'), walk.slotOf(item, { mapKey: key })),
    )
  } else if (kind === 'set') Set.prototype.forEach.call(value, (item) => items.push(walk.slotOf(item, items.length)))
  return [kind === 'map' || kind === 'set' ? { kind, items } : { kind }, Reflect.ownKeys(value)]
}

/** Whether it has no hole and no other key. Only `inspect` can look at the other keys without the indexes. */
function isPlainList(array: unknown[]): boolean {
  for (let index = 0; index < array.length; index++) if (!Object.hasOwn(array, index)) return false
  const options = { maxArrayLength: 0, depth: 0, showHidden: true, customInspect: false, getters: false }
  return inspect(array, options) === inspect(new Array(array.length), options)
}
