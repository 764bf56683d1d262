// The user's own types, as registered on their SuperJSON instance. It gets single values, never a whole failure.
import type SuperJSON from 'superjson'
import { REGISTERED_KEY } from './copier.ts'
import { define, isObject, peek, tryOrUndefined } from './reading.ts'

export type Registry = Pick<SuperJSON, 'stringify' | 'parse' | 'classRegistry' | 'customTransformerRegistry'>

export function isRegistry(value: unknown): value is Registry {
  const has = (name: string): boolean => peek(value, name) !== undefined
  return ['stringify', 'parse', 'classRegistry', 'customTransformerRegistry'].every(has)
}

export function encoderFor(registry: unknown): ((value: object) => string | undefined) | undefined {
  if (!isRegistry(registry)) return undefined
  return (value) => {
    const isRegistered =
      tryOrUndefined(() => registry.classRegistry.getIdentifier(value.constructor as never)) !== undefined ||
      tryOrUndefined(() => registry.customTransformerRegistry.findApplicable(value)) !== undefined
    return isRegistered ? registry.stringify(value) : undefined
  }
}

/**
 * Turns the registered values in sanitized data back into instances, in place. One that does not revive, or that a
 * reporter could not write as JSON, stays the plain copy that came with it.
 */
export function revive(data: unknown, registry: Registry | undefined, seen = new Map<object, unknown>()): unknown {
  if (!isObject(data) || ArrayBuffer.isView(data)) return data
  if (seen.has(data)) return seen.get(data)
  const inner = (value: unknown): unknown => revive(value, registry, seen)
  let revived: unknown = data
  if (Object.hasOwn(data, REGISTERED_KEY)) revived = instanceFrom(data, registry) ?? inner(peek(data, 'plain'))
  else if (data instanceof Map) revived = new Map([...data].map(([key, value]) => [inner(key), inner(value)]))
  else if (data instanceof Set) revived = new Set([...data].map(inner))
  else for (const [key, value] of Object.entries(data)) if (isObject(value)) define(data, key, inner(value))
  seen.set(data, revived)
  return revived
}

function instanceFrom(wrapper: object, registry: Registry | undefined): unknown {
  return tryOrUndefined(() => {
    const instance = registry?.parse(String(peek(wrapper, REGISTERED_KEY)))
    JSON.stringify(instance)
    return instance
  })
}
