import { types } from 'node:util'

const { getOwnPropertyDescriptor, getPrototypeOf } = Reflect
const { toString: sourceOf } = Function.prototype

const known = new WeakMap<object, boolean>()

/** Whether an object's class, or one that it extends, uses private fields. Only the inspector can read those, and slowly. */
export function hasPrivateFields(value: object): boolean {
  const prototype = types.isProxy(value) ? null : getPrototypeOf(value)
  if (!prototype || types.isProxy(prototype)) return false
  const owner: unknown = getOwnPropertyDescriptor(prototype, 'constructor')?.value
  if (typeof owner === 'function' && !known.has(owner)) known.set(owner, /\.#\w/.test(sourceOf.call(owner)))
  return known.get(owner as object) === true || hasPrivateFields(prototype)
}
