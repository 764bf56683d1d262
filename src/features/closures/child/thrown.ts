// What a closure throws goes through the sanitizer, which refuses nothing, and then crosses like a result.
import { define, isError, isObject, peek, tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { revive } from '../../../shared/sanitize/registered.ts'
import { decode, encode } from '../../../shared/wire/codec.ts'
import type { CallingFile } from './index.ts'

interface Thrown {
  sanitized: string
  /** Those of the error and of its causes. None where something else than an error was thrown. */
  prototypes: object[]
}

const HIDDEN_KEYS = ['name', 'message', 'stack', 'cause']

/** `isKnown` says whether the caller has a prototype too. An error keeps the nearest such. */
export function describeThrown(
  thrown: unknown,
  { sanitizer }: CallingFile,
  isKnown: (prototype: object) => boolean,
): Thrown {
  if (!isError(thrown)) return { sanitized: encode(sanitizer.record({ thrown }).thrown), prototypes: [] }
  const failure = sanitizer.failure(thrown)
  const prototypes: object[] = []
  let [error, copy]: unknown[] = [thrown, failure]
  for (; isError(error) && isObject(copy); [error, copy] = [peek(error, 'cause'), peek(copy, 'cause')]) {
    let prototype = tryOrUndefined(() => Object.getPrototypeOf(error))
    while (prototype && !isKnown(prototype)) prototype = Object.getPrototypeOf(prototype)
    // The getters of a DOMException only work on a real one.
    prototypes.push(prototype instanceof Error && prototype !== DOMException.prototype ? prototype : Error.prototype)
  }
  return { sanitized: encode(failure), prototypes }
}

export function decodeThrown(described: unknown, { registry }: CallingFile): unknown {
  const { sanitized, prototypes } = described as Thrown
  return asError(revive(decode(sanitized), registry), prototypes)
}

function asError(failure: unknown, [prototype, ...ofCauses]: object[]): unknown {
  if (!prototype || !isObject(failure)) return failure
  const error = new Error()
  delete error.stack
  for (const [key, value] of Object.entries(failure)) {
    if (key !== 'constructor')
      define(error, key, key === 'cause' ? asError(value, ofCauses) : value, !HIDDEN_KEYS.includes(key))
  }
  return Object.setPrototypeOf(error, prototype)
}
