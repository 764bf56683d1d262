// Which objects can cross, and as what.
import { Buffer } from 'node:buffer'
import { EventEmitter } from 'node:events'
import { types } from 'node:util'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { className, isDomNode } from '../../../../shared/sanitize/reading.ts'
import type { Registry } from '../../../../shared/sanitize/registered.ts'
import { fileOf, isNative, sourceOf } from './captures.ts'
import { inspect } from './inspector.ts'
import { CopyRefusal, CREATE_INSIDE } from './refusal.ts'
import { hasPrivateMembers, isClassSource } from './syntax.ts'

export type ObjectKind = 'object' | 'error' | 'array' | 'map' | 'set' | 'leaf' | 'opaque-leaf' | 'dom-exception'

const { toString: objectToString } = Object.prototype

/** Their state is hidden, but devalue carries them as text. */
const OPAQUE_LEAF = /^\[object (URL|URLSearchParams|Temporal\.(Duration|Instant|Plain\w+|ZonedDateTime))\]$/
/** The classes of fake timers. */
const FAKE_DATE = /^(Clock|Mock)Date$/

const IMPLIED_PROTOTYPES: Partial<Record<ObjectKind, object>> = {
  object: Object.prototype,
  array: Array.prototype,
  map: Map.prototype,
  set: Set.prototype,
}

const problems = new WeakMap<object, string | undefined>()

/** Throws for an object that a copy would not stand for. */
export function kindOf(value: object): ObjectKind {
  const prototype = Object.getPrototypeOf(value)
  if (Array.isArray(value)) return prototype === Array.prototype ? 'array' : checked('array', value)
  if (prototype === Object.prototype) return 'object'
  if (types.isPromise(value)) throw new CopyRefusal('a promise', 'Await it, and use its value.')
  if (types.isSharedArrayBuffer(ArrayBuffer.isView(value) ? value.buffer : value)) {
    throw new CopyRefusal('shared memory, which two processes cannot share', 'Copy it into an ArrayBuffer.')
  }
  if (types.isGeneratorObject(value) || types.isMapIterator(value) || types.isSetIterator(value)) {
    throw new CopyRefusal('an iterator', 'Spread it into an array.')
  }
  if (types.isExternal(value)) throw new CopyRefusal('a pointer of a native addon', CREATE_INSIDE)
  if (types.isMap(value)) return checked('map', value)
  if (types.isSet(value)) return checked('set', value)
  if (isLeaf(value)) return checked('leaf', value)
  const tag = objectToString.call(value)
  if (OPAQUE_LEAF.test(tag)) return 'opaque-leaf'
  if (tag === '[object DOMException]') return 'dom-exception'
  if ('cloneNode' in value && isDomNode(value)) throw new CopyRefusal('a DOM node', CREATE_INSIDE)
  return checked(types.isNativeError(value) ? 'error' : 'object', value)
}

/** What a copy of the object inherits from. Nothing where it is what a new object of the kind has. */
export function prototypeOf(
  value: object,
  kind: ObjectKind,
  isOwn: (value: object) => boolean,
): object | null | undefined {
  let prototype = Object.getPrototypeOf(value)
  if (prototype === IMPLIED_PROTOTYPES[kind]) return undefined
  const owner = kind === 'leaf' ? classOf(prototype) : undefined
  if (owner && (isNative(owner) || FAKE_DATE.test(owner.name))) return undefined
  // Node has classes of errors that nothing exports, such as one for each code.
  const isHidden = (): boolean =>
    problems.get(prototype) === 'internal' ||
    Object.getOwnPropertyDescriptor(prototype, 'constructor')?.get !== undefined
  while (kind === 'error' && prototype && !isOwn(prototype) && isHidden()) prototype = Object.getPrototypeOf(prototype)
  return prototype
}

/** The class, in the syntax of one, whose prototype this is. */
export function classWithPrototype(value: object): Closure | undefined {
  const owner = classOf(value)
  return owner && isClassSource(sourceOf(owner)) ? owner : undefined
}

/** What superjson makes of a value that it has rules for. A copy serves a class that is only registered better. */
export function registeredText(value: object, registry: Registry | undefined): string | undefined {
  if (!registry || typeof value === 'function') return undefined
  const { customTransformerRegistry, classRegistry } = registry
  const hasRules =
    customTransformerRegistry.findApplicable(value) || classRegistry.getAllowedProps(value.constructor as never)
  return hasRules ? registry.stringify(value) : undefined
}

/** A small Buffer is a view of a pool, whose other bytes are not the user's to send. */
export function leafFor(value: object): object {
  if (Buffer.isBuffer(value) && value.byteLength < Buffer.poolSize && value.buffer.byteLength === Buffer.poolSize)
    return new Uint8Array(value)
  return value
}

function isLeaf(value: object): boolean {
  const isBoxed = types.isBoxedPrimitive(value) && !types.isSymbolObject(value)
  return (
    types.isDate(value) || types.isRegExp(value) || types.isArrayBuffer(value) || ArrayBuffer.isView(value) || isBoxed
  )
}

/** A class that is native, or Node's own, keeps state that its properties do not show, unless the kind covers it. */
function checked(kind: ObjectKind, value: object): ObjectKind {
  for (let each = Object.getPrototypeOf(value); each && each !== Object.prototype; each = Object.getPrototypeOf(each)) {
    if (!problems.has(each)) problems.set(each, problemOf(each))
    const problem = problems.get(each)
    if (problem === 'private') {
      throw new CopyRefusal(
        `an instance of ${className(value)}, which has private fields`,
        'Create it in the process that uses it, or register a transformer for it with the superjson option.',
      )
    }
    if (problem && kind === 'object') {
      throw new CopyRefusal(`an instance of ${className(value)}, whose state belongs to its process`, CREATE_INSIDE)
    }
  }
  return kind
}

function problemOf(prototype: object): 'private' | 'internal' | undefined {
  const owner = classOf(prototype)
  if (!owner) return /Iterator/.test(objectToString.call(prototype)) ? 'internal' : undefined
  if (prototype === EventEmitter.prototype || prototype === Error.prototype || owner.name === 'Object') return undefined
  if (isNative(owner)) return 'internal'
  const inspected = inspect(owner)
  if (inspected && fileOf(inspected).startsWith('node:')) return 'internal'
  return hasPrivateMembers(sourceOf(owner)) ? 'private' : undefined
}

function classOf(prototype: object | null): Closure | undefined {
  const owner = prototype && Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
  return typeof owner === 'function' && owner.prototype === prototype ? owner : undefined
}
