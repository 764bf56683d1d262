// The language's own objects, and those of Node's module loader. Accessors on these would slow V8 for good, and every
// package leans on them, so a change to one counts as read by each package that could name it.

import Module from 'node:module'
import { isReference } from '../../../shared/sanitize/reading.ts'
import type { Mentions } from '../mentions.ts'
import { changedKeys, isUnchanged, stateOf, traceChanges } from '../object-state.ts'
import { loader } from '../require-hook.ts'
import type { Trace } from '../trace.ts'

const NAMES = `Object Function Array String Number Boolean Symbol BigInt RegExp Map Set WeakMap WeakSet WeakRef Promise
  Proxy Reflect JSON Error TypeError RangeError SyntaxError ArrayBuffer DataView Uint8Array`.split(/\s+/)

/** The language or the loader uses these for a package that does not name them. */
const USED_UNNAMED =
  /^(Module|require|Object\.prototype)\.|\.(toString|valueOf|toJSON|then|exec|next|constructor)$|Symbol\.(iterator|species|toPrimitive|hasInstance)/

const prototypeOf = (value: object): object => Reflect.getPrototypeOf(value) as object
const withPrototype = (name: string, value: object): [string, unknown][] => [
  [name, value],
  [`${name}.prototype`, Reflect.get(value, 'prototype')],
]

const all: [string, unknown][] = [
  ...NAMES.flatMap((name) => withPrototype(name, Reflect.get(globalThis, name))),
  ...withPrototype('TypedArray', prototypeOf(Uint8Array)),
  ...withPrototype('Module', Module),
  ['Iterator.prototype', prototypeOf(prototypeOf([].values()))],
  ['require.extensions', loader._extensions],
]

export const intrinsics: Map<object, string> = new Map(
  all.flatMap(([name, value]) => (isReference(value) ? [[value, name] as const] : [])),
)

/** Call before any other watcher, as they put substitutes here. */
export function watchIntrinsics(trace: Trace, mentions: Mentions): void {
  for (const [owner, name] of intrinsics) {
    const before = stateOf(owner)
    const matters = (key: PropertyKey): boolean => {
      // core-js makes its polyfills print as native code.
      if (owner === Function.prototype && key === 'toString' && '__core-js_shared__' in globalThis) return false
      return USED_UNNAMED.test(`${name}.${String(key)}`) || mentions(key)
    }
    trace.reads.push({ name, holds: () => isUnchanged(before) || changedKeys(before)?.some(matters) === false })
    trace.onEnd(() => traceChanges(before, name, trace))
  }
}
