import { Buffer } from 'node:buffer'
import { inspect, types } from 'node:util'
import { bytesOf } from '../../../shared/sanitize/labels.ts'
import { isObject } from '../../../shared/sanitize/reading.ts'
import type { RunInProcessOptions } from '../ending.ts'
import { sourceOf } from './codec/captures.ts'
import { LARGEST_MIB } from './codec/graph.ts'
import { isClassSource } from './codec/syntax.ts'

/** The most that a timer can wait. */
const LONGEST_TIMEOUT = 2 ** 31 - 1

export function checkArguments(
  closure: unknown,
  options: unknown = {},
): RunInProcessOptions & { input: Uint8Array | undefined } {
  if (typeof closure !== 'function' || isClassSource(sourceOf(closure))) {
    throw mistake('its first argument must be a function, as in runInProcess(() => main())', closure)
  }
  if (!isRecord(options)) throw mistake('its options must be an object, such as { timeout: 1000 }', options)
  const { timeout, env = {}, input, ...others } = options
  const [unknown] = Object.keys(others)
  if (unknown !== undefined) throw mistake('its only options are "timeout", "env" and "input"', unknown)
  if (timeout !== undefined && !(typeof timeout === 'number' && timeout > 0 && timeout <= LONGEST_TIMEOUT)) {
    throw mistake(
      `"timeout" must be a number of milliseconds, above 0 and up to ${LONGEST_TIMEOUT}, or be left out`,
      timeout,
    )
  }
  if (!isRecord(env)) throw mistake(`"env" must be an object, such as { PORT: '80' }`, env)
  for (const [name, value] of Object.entries(env)) {
    if (!/^[^=\0]+$/.test(name))
      throw mistake('a name in "env" must not be empty, nor hold "=" or a null character', name)
    if (typeof value !== 'string' || value.includes('\0'))
      throw mistake(`env.${name} must be a string without null characters`, value)
  }
  return { timeout, env: env as Record<string, string>, input: input === undefined ? undefined : bytesOfInput(input) }
}

function bytesOfInput(input: unknown): Uint8Array {
  const bytes =
    typeof input === 'string'
      ? Buffer.from(input)
      : ArrayBuffer.isView(input)
        ? bytesOf(input)
        : types.isArrayBuffer(input) && new Uint8Array(input)
  if (!bytes) throw mistake('"input" must be a string or bytes, such as a Buffer', input)
  if (bytes.length > LARGEST_MIB * 2 ** 20)
    throw mistake(`"input" must be at most ${LARGEST_MIB} MiB`, `${bytes.length} bytes`)
  return bytes
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !(Symbol.iterator in value)
}

function mistake(rule: string, given: unknown): TypeError {
  const shown = inspect(given, {
    depth: 0,
    maxStringLength: 100,
    maxArrayLength: 5,
    breakLength: Number.POSITIVE_INFINITY,
  })
  return new TypeError(`runInProcess: ${rule}. It got ${shown}.`)
}
