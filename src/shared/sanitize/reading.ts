// Ways to look at a user's value that do not throw, whatever its getters and proxy traps do.
import { types } from 'node:util'
import { cutText } from './budgets.ts'

const { isPromise, isNativeError } = types

export const REVOKED = '[revoked Proxy]'

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

/** An object or a function. */
export function isReference(value: unknown): value is object {
  return isObject(value) || typeof value === 'function'
}

export function tryOrUndefined<Result>(action: () => Result): Result | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

export function isRevoked(value: unknown): boolean {
  return tryOrUndefined(() => Array.isArray(value)) === undefined
}

/** A property's value, or `undefined` where reading it throws. */
export function peek(owner: unknown, key: PropertyKey): unknown {
  return tryOrUndefined(() => (owner as Record<PropertyKey, unknown>)[key])
}

/** A property's value, or a label that says why it cannot be read. */
export function read(owner: object, key: PropertyKey): unknown {
  try {
    const value = (owner as Record<PropertyKey, unknown>)[key]
    // A getter may hand out a rejected promise, which nobody but us has seen.
    if (isPromise(value) && !tryOrUndefined(() => Object.getOwnPropertyDescriptor(owner, key)?.value))
      value.catch(() => {})
    return value
  } catch (thrown) {
    return unreadable(thrown)
  }
}

export function unreadable(thrown: unknown): string {
  const reason = isObject(thrown) ? peek(thrown, 'message') : thrown
  return typeof reason === 'string' ? `[unreadable: ${cutText(reason, 200)}]` : '[unreadable]'
}

export function className(value: object): string {
  const name = peek(
    peek(
      tryOrUndefined(() => Object.getPrototypeOf(value)),
      'constructor',
    ),
    'name',
  )
  return typeof name === 'string' && name !== '' ? cutText(name, 100) : 'Object'
}

/** True for errors of other realms too, and for those that only inherit from Error, such as DOMException. */
export function isError(value: unknown): value is object {
  return isNativeError(value) || tryOrUndefined(() => value instanceof Error) === true
}

export function isDomNode(value: object): boolean {
  return typeof peek(value, 'nodeType') === 'number' && typeof peek(value, 'cloneNode') === 'function'
}

export function isGlobalObject(value: object): boolean {
  return value === globalThis || peek(value, 'window') === value
}

export function isAsymmetricMatcher(value: unknown): value is { asymmetricMatch(other: unknown): boolean } {
  return isObject(value) && typeof peek(value, 'asymmetricMatch') === 'function'
}

export function enumerableKeys(value: object): (string | symbol)[] {
  const symbols = Object.getOwnPropertySymbols(value).filter((key) => isEnumerable(value, key))
  return symbols.length === 0 ? Object.keys(value) : [...Object.keys(value), ...symbols]
}

export function isEnumerable(owner: object, key: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(owner, key)
}

/** Plain assignment would run inherited setters, and fails where a test has frozen `Object.prototype`. */
export function define(owner: object, key: PropertyKey, value: unknown, enumerable = true): void {
  Object.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true })
}
