import { isEnumerable, isObject, peek, read, tryOrUndefined } from './reading.ts'

export type Field = [key: string, read: () => unknown]

const LONGEST_PROTOTYPE_CHAIN = 16

/** The own enumerable fields: what a structured clone would carry. */
export function ownFields(owner: object): Field[] {
  return Object.keys(owner).map((key) => [key, () => read(owner, key)])
}

/** Own fields, hidden ones too, and what the class offers through getters. Methods are not fields. */
export function allFields(owner: object): Field[] {
  const keys = new Set(
    Object.getOwnPropertyNames(owner).filter(
      (key) => isEnumerable(owner, key) || typeof Object.getOwnPropertyDescriptor(owner, key)?.value !== 'function',
    ),
  )
  for (const prototype of classPrototypes(owner)) {
    for (const key of Object.getOwnPropertyNames(prototype)) {
      const descriptor = Object.getOwnPropertyDescriptor(prototype, key)
      // Node's own errors have a getter for `constructor`.
      if (key !== '__proto__' && key !== 'constructor' && typeof descriptor?.value !== 'function') keys.add(key)
    }
  }
  return [...keys].map((key) => [key, () => read(owner, key)])
}

/** What the value's own `toJSON` makes of it, if it has one that works. */
export function jsonForm(value: object): { json: unknown } | undefined {
  const toJSON = peek(value, 'toJSON')
  if (typeof toJSON !== 'function') return undefined
  const form = tryOrUndefined(() => ({ json: toJSON.call(value) as unknown }))
  return form?.json === value ? undefined : form
}

function classPrototypes(owner: object): object[] {
  const prototypes: object[] = []
  let prototype: unknown = Object.getPrototypeOf(owner)
  while (isObject(prototype) && prototype !== Object.prototype && prototypes.length < LONGEST_PROTOTYPE_CHAIN) {
    prototypes.push(prototype)
    prototype = Object.getPrototypeOf(prototype)
  }
  return prototypes
}
