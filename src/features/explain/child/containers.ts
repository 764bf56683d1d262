// Ways to read what an object holds, and to put it back, that run none of the user's getters or proxy traps.

import { Buffer } from 'node:buffer'
import { types } from 'node:util'
import { isObject, tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import type { Inspector } from './inspector.ts'

export type Contents = Map<unknown, unknown>

/** Anything that holds values under keys, and can be read again. */
export interface Container {
  shape: 'object' | 'array' | 'map' | 'set' | 'value'
  read(): Contents
  /** A quicker way to learn that `read` would give the same again. */
  stillHolds?: ((before: Contents) => boolean) | undefined
  /** Called with each reading that `restore` is to go back to, for a container that needs more than its values. */
  keep?: (() => void) | undefined
  /** Gives a key the value that it has in `before`, or removes it. */
  restore?: ((key: unknown, before: Contents) => void) | undefined
  /** Puts back all of `before`. A container that has this changes as a whole when its size does. */
  restoreAll?: ((before: Contents) => void) | undefined
}

/** Stands for a property that has a getter or a setter. */
class Accessor {
  readonly #isAccessor = true
  readonly descriptor: PropertyDescriptor

  /** `instanceof` would run a proxy's trap. */
  static is(value: unknown): value is Accessor {
    return isObject(value) && #isAccessor in value && value.#isAccessor
  }

  constructor(descriptor: PropertyDescriptor) {
    this.descriptor = descriptor
  }
}

const { defineProperty, deleteProperty, getOwnPropertyDescriptor, ownKeys } = Reflect

/** What a collection holds, or an ordinary object's properties. Reads at most `limit` of them. */
export function contentsOf(value: object, limit: number, inspector: Inspector): Container {
  if (Array.isArray(value) && value !== Array.prototype) return itemsOf(value, limit)
  if (types.isMap(value)) return entriesOf(Map.prototype, value, () => take(Map.prototype.entries.call(value), limit))
  if (types.isSet(value)) return membersOf(Set.prototype, value, () => take(Set.prototype.values.call(value), limit))
  const weakEntries = (): { key: object; value: object }[] =>
    Array.from((inspector.session.slotOf(value, '[[Entries]]') ?? []) as { key: object; value: object }[]).slice(
      0,
      limit,
    )
  if (types.isWeakMap(value)) {
    return entriesOf(WeakMap.prototype, value, () => weakEntries().map((entry) => [entry.key, entry.value]))
  }
  if (types.isWeakSet(value))
    return membersOf(WeakSet.prototype, value, () => weakEntries().map((entry) => entry.value))
  if (types.isDate(value)) {
    const { getTime, setTime } = Date.prototype
    return single(
      () => getTime.call(value),
      (time) => setTime.call(value, time),
    )
  }
  if (types.isArrayBufferView(value)) {
    const bytes = (): Buffer => Buffer.from(value.buffer, value.byteOffset, Math.min(value.byteLength, limit))
    return single(
      () => bytes().toString('hex'),
      (hex) => bytes().write(hex, 'hex'),
    )
  }
  return propertiesOf(value, limit)
}

/** `source` gives the object to read from, where that is a copy of the owner. */
export function propertiesOf(owner: object, limit: number, source: () => object = () => owner): Container {
  return {
    shape: 'object',
    read() {
      const object = source()
      // To read an error's stack is to format it, which reads its message.
      const keys = ownKeys(object).filter((key) => key !== 'stack' || !types.isNativeError(owner))
      return new Map(keys.slice(0, limit).map((key) => [key, propertyOf(object, key)]))
    },
    stillHolds(before) {
      const object = source()
      if (ownKeys(object).length !== before.size) return false
      for (const [key, value] of before) {
        const now = getOwnPropertyDescriptor(object, key as string)
        if (!now || !('value' in now ? Object.is(now.value, value) : isSame(new Accessor(now), value))) return false
      }
      return true
    },
    restore(key, before) {
      const value = before.get(key)
      const current = getOwnPropertyDescriptor(owner, key as string)
      const descriptor = isAccessor(value) ? value.descriptor : { value, writable: current?.writable ?? true }
      if (!before.has(key)) deleteProperty(owner, key as string)
      else
        defineProperty(
          owner,
          key as string,
          current ? descriptor : { configurable: true, enumerable: true, ...descriptor },
        )
    },
  }
}

/** One value that is computed, such as the working directory. */
export function single<Value>(read: () => Value, restore?: (before: Value) => unknown): Container {
  return {
    shape: 'value',
    read: () => new Map([['', read()]]),
    restoreAll: restore && ((before) => restore(before.get('') as Value)),
  }
}

export function propertyOf(owner: object, key: PropertyKey): unknown {
  // An export that is not initialized yet throws.
  const descriptor = tryOrUndefined(() => getOwnPropertyDescriptor(owner, key))
  return descriptor && !('value' in descriptor) ? new Accessor(descriptor) : descriptor?.value
}

export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true
  return (
    isAccessor(a) && isAccessor(b) && a.descriptor.get === b.descriptor.get && a.descriptor.set === b.descriptor.set
  )
}

export function changedKeys(before: Contents, after: Contents): unknown[] {
  const differs = (key: unknown): boolean => !after.has(key) || !isSame(before.get(key), after.get(key))
  return [...[...before.keys()].filter(differs), ...[...after.keys()].filter((key) => !before.has(key))]
}

export function isAccessor(value: unknown): value is Accessor {
  return Accessor.is(value)
}

function itemsOf(array: unknown[], limit: number): Container {
  return {
    shape: 'array',
    read() {
      const items = Array.from({ length: Math.min(array.length, limit) }, (_, index) => propertyOf(array, index))
      return new Map<unknown, unknown>([...items.entries(), ['length', array.length]])
    },
    restore: propertiesOf(array, limit).restore,
    restoreAll(before) {
      for (const [key, value] of before) Reflect.set(array, key as string, value)
    },
  }
}

function entriesOf(
  prototype: Pick<WeakMap<object, unknown>, 'set' | 'delete'>,
  map: object,
  entries: () => [unknown, unknown][],
): Container {
  const restore = (key: unknown, before: Contents): unknown =>
    before.has(key)
      ? prototype.set.call(map, key as object, before.get(key))
      : prototype.delete.call(map, key as object)
  const restoreAll = (before: Contents): void => {
    for (const [key] of [...entries(), ...before]) restore(key, before)
  }
  return { shape: 'map', read: () => new Map(entries()), restore, restoreAll }
}

function membersOf(
  prototype: Pick<WeakSet<object>, 'add' | 'delete'>,
  set: object,
  members: () => unknown[],
): Container {
  return {
    shape: 'set',
    read: () => new Map(members().map((member) => [member, member])),
    restoreAll(before) {
      for (const member of members()) if (!before.has(member)) prototype.delete.call(set, member as object)
      for (const member of before.keys()) prototype.add.call(set, member as object)
    },
  }
}

function take<Item>(items: Iterable<Item>, limit: number): Item[] {
  const taken: Item[] = []
  for (const item of items) if (taken.push(item) >= limit) break
  return taken
}
