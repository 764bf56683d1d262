// A test may replace `JSON.stringify` or `Array.prototype.map`, and fail before it restores them. Its failure is still
// read and encoded with the real ones. This file therefore uses only what it saved, and plain loops.
import process from 'node:process'

const { defineProperty, deleteProperty, getOwnPropertyDescriptor, ownKeys } = Reflect
const { hasOwn } = Object

interface Property {
  owner: object
  key: PropertyKey
  descriptor: PropertyDescriptor | undefined
}

const CLASSES = [Object, Array, String, Number, Symbol, Map, Set, WeakMap, WeakSet, RegExp, Function]
const NAMESPACES = [JSON, Reflect, Date.prototype, Object.getPrototypeOf([][Symbol.iterator]()) as object]
const GLOBALS = [...CLASSES.map(({ name }) => name), 'JSON', 'Reflect', 'Boolean', 'Error', 'AggregateError']

const originals: Property[] = [
  ...[...CLASSES, ...CLASSES.map(({ prototype }) => prototype as object), ...NAMESPACES].flatMap((owner) =>
    ownKeys(owner).map((key) => propertyOf(owner, key)),
  ),
  ...GLOBALS.map((key) => propertyOf(globalThis, key)),
].filter(({ descriptor }) => descriptor?.writable && Object(descriptor.value) === descriptor.value)

const objectPrototype = Object.prototype
const objectPrototypeKeys = Object.create(null) as Record<PropertyKey, true>
for (const key of ownKeys(objectPrototype)) objectPrototypeKeys[key] = true

/** Vitest 5 ends by writing to the standard streams, and waits to be called back. */
const plumbing = [
  propertyOf(process, 'nextTick'),
  propertyOf(process.stdout, 'write'),
  propertyOf(process.stderr, 'write'),
]

const setAside: Property[] = []
/** Inside `withRealBuiltins`, what the test has in their places. */
let hidden: Property[] | undefined

/** Runs `action` with the built-ins that the process started with, then gives the test its own back. */
export function withRealBuiltins<Result>(action: () => Result): Result {
  if (hidden) return action()
  const replaced = swapInOriginals()
  hidden = replaced
  try {
    return action()
  } finally {
    hidden = undefined
    for (let index = 0; index < replaced.length; index++) apply(replaced[index] as Property)
  }
}

/** For a patch of the pool's own, which must not be taken for a test's. */
export function keepAsReal(owner: object, key: PropertyKey): void {
  const index = originals.findIndex((each) => each.owner === owner && each.key === key)
  if (index >= 0) originals[index] = propertyOf(owner, key)
}

/** A property as the user's code sees it, also inside `withRealBuiltins`. */
export function usersDescriptor(owner: object, key: PropertyKey): PropertyDescriptor | undefined {
  const replaced = hidden?.find((each) => each.owner === owner && each.key === key)
  return replaced ? replaced.descriptor : getOwnPropertyDescriptor(owner, key)
}

export function hasReplacedBuiltins(): boolean {
  return Boolean(hidden?.length)
}

/** For when the tests are over. */
export function restoreBuiltins(): void {
  const replaced = swapInOriginals()
  for (let index = 0; index < replaced.length; index++) setAside[setAside.length] = replaced[index] as Property
  for (let index = 0; index < plumbing.length; index++) apply(plumbing[index] as Property)
}

/** For the user's code that runs after that, such as a teardown that counts on `chai.should()`. */
export async function withUsersBuiltins(action: () => unknown): Promise<void> {
  for (let index = 0; index < setAside.length; index++) apply(setAside[index] as Property)
  setAside.length = 0
  try {
    await action()
  } finally {
    restoreBuiltins()
  }
}

/** Puts the real built-ins back, and returns what stood in their places. */
function swapInOriginals(): Property[] {
  const replaced: Property[] = []
  const swapFor = (original: Property): void => {
    replaced[replaced.length] = propertyOf(original.owner, original.key)
    apply(original)
  }
  const keys = ownKeys(objectPrototype)
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index] as PropertyKey
    if (!hasOwn(objectPrototypeKeys, key)) swapFor({ owner: objectPrototype, key, descriptor: undefined })
  }
  for (let index = 0; index < originals.length; index++) {
    const original = originals[index] as Property
    if (currentValue(original) !== original.descriptor?.value) swapFor(original)
  }
  return replaced
}

function currentValue({ owner, key }: Property): unknown {
  try {
    return (owner as Record<PropertyKey, unknown>)[key]
  } catch {
    return undefined
  }
}

function propertyOf(owner: object, key: PropertyKey): Property {
  const descriptor = getOwnPropertyDescriptor(owner, key)
  // Without a prototype, so that a polluted `Object.prototype.get` is not taken for part of it.
  return { owner, key, descriptor: descriptor && ({ __proto__: null, ...descriptor } as PropertyDescriptor) }
}

function apply({ owner, key, descriptor }: Property): void {
  if (descriptor) defineProperty(owner, key, descriptor)
  else deleteProperty(owner, key)
}
