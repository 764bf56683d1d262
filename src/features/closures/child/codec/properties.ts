// An object's own properties, as they cross: with their attributes, and with getters as functions.
import { types } from 'node:util'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { isNative, sourceOf } from './captures.ts'
import { FLAGS, type ObjectNode, ORDINARY, type Slot } from './graph.ts'

type Key = string | symbol

export function readProperties(owner: object, keys: Key[], slotOf: (value: unknown, key: Key) => Slot): Slot[] {
  const slots: Slot[] = []
  for (const key of keys) {
    // The global object of another context lists keys that it does not describe.
    const descriptor = descriptorOf(owner, key) ?? { value: undefined }
    const isAccessor = !('value' in descriptor)
    const flags =
      (descriptor.writable ? FLAGS.writable : 0) |
      (descriptor.enumerable ? FLAGS.enumerable : 0) |
      (descriptor.configurable ? FLAGS.configurable : 0) |
      (isAccessor ? FLAGS.accessor : 0)
    slots.push(slotOf(key, key), flags, slotOf(isAccessor ? descriptor.get : descriptor.value, key))
    if (isAccessor) slots.push(slotOf(descriptor.set, key))
  }
  return slots
}

/** What cannot be redefined, as in a frozen object of the file's, stays. */
export function writeProperties(owner: object, slots: Slot[], valueIn: (slot: Slot) => unknown): void {
  for (let index = 0; index < slots.length; ) {
    const [key, flags, value] = [valueIn(slots[index++]) as Key, slots[index++] as number, valueIn(slots[index++])]
    const attributes = {
      enumerable: Boolean(flags & FLAGS.enumerable),
      configurable: Boolean(flags & FLAGS.configurable),
    }
    if (flags === ORDINARY && !(key in owner)) Reflect.set(owner, key, value)
    else if (flags & FLAGS.accessor)
      Reflect.defineProperty(owner, key, { ...attributes, get: value as never, set: valueIn(slots[index++]) as never })
    else Reflect.defineProperty(owner, key, { ...attributes, value, writable: Boolean(flags & FLAGS.writable) })
  }
}

/** The keys that defining the function again does not bring back. */
export function functionKeys(closure: Closure, isClass: boolean): Key[] {
  const implied =
    isClass || types.isGeneratorFunction(closure) ? ['arguments', 'caller', 'prototype'] : ['arguments', 'caller']
  return (isClass ? addedKeys(closure, closure) : Reflect.ownKeys(closure)).filter(
    (key) => !implied.includes(key as string),
  )
}

/** The keys of a class or its prototype, other than those of the methods in its source. */
export function addedKeys(owner: object, ofClass: Closure): Key[] {
  const source = sourceOf(ofClass)
  return Reflect.ownKeys(owner).filter((key) => {
    const { value, get, set, enumerable } = descriptorOf(owner, key)
    const member = value ?? get ?? set
    return enumerable || typeof member !== 'function' || !source.includes(sourceOf(member))
  })
}

export function integrityOf(value: object): ObjectNode['integrity'] {
  if (Object.isExtensible(value)) return undefined
  return Object.isFrozen(value) ? 'frozen' : Object.isSealed(value) ? 'sealed' : 'closed'
}

export function applyIntegrity(value: object, integrity: ObjectNode['integrity']): void {
  if (integrity === 'frozen') Object.freeze(value)
  else if (integrity === 'sealed') Object.seal(value)
  else if (integrity === 'closed') Object.preventExtensions(value)
}

function descriptorOf(owner: object, key: Key): PropertyDescriptor {
  const descriptor = Object.getOwnPropertyDescriptor(owner, key) as PropertyDescriptor
  // From Node 22 on, a stack is a native getter.
  if (key !== 'stack' || !descriptor.get || !isNative(descriptor.get)) return descriptor
  return { value: Reflect.get(owner, key), writable: true, configurable: true }
}
