// A spy may be on an object that the search at load did not reach. This one has no bounds, and runs only for such a spy.

import process from 'node:process'
import { types } from 'node:util'
import { inspector } from '../../../child/inspect/session.ts'
import type { Closure } from '../../../shared/sanitize/closures.ts'
import { isReference, peek } from '../../../shared/sanitize/reading.ts'
import { fileOf, isMock, sourceOf } from './codec/captures.ts'
import type { Address } from './codec/graph.ts'
import { inspect } from './codec/inspector.ts'
import { isClassSource } from './codec/syntax.ts'
import type { CallingFile } from './index.ts'
import { loadedBuiltins } from './node/loaded-modules.ts'
import { dataOf, inGlobals, type NamedValue, PROVIDED } from './own-values.ts'
import { exportsOf, variablesOf } from './vitest/module-contents.ts'

interface Visit {
  value: unknown
  /** A start, or else the step from the visit before. */
  way: Address | { from: Visit; key: string }
}

/** Where Node, the environment or a CommonJS module keeps the object. `stubbed` are the test's own globals. */
export function addressInPlatform(target: object, stubbed: string[]): Address | undefined {
  const builtins = loadedBuiltins().map(
    ([module, value]): Visit => ({ value, way: { root: 'builtin', module, path: [] } }),
  )
  const names = Object.getOwnPropertyNames(globalThis).filter(
    (name) => !stubbed.includes(name) && !name.startsWith('__vitest'),
  )
  const globals = (): Visit[] => {
    // Reading each of Node's classes would load much of Node.
    const wanted = [peek(target, 'name'), peek(peek(target, 'constructor'), 'name')]
    const isWorthReading = (name: string): boolean =>
      !/^[A-Z]/.test(name) || wanted.includes(name) || !Object.getOwnPropertyDescriptor(globalThis, name)?.get
    return names.filter(isWorthReading).map((name) => ({ value: peek(globalThis, name), way: inGlobals(name) }))
  }
  return withoutWarnings(() => {
    const starts = [...globals(), ...builtins]
    const behindGetters = starts.flatMap((from) =>
      gettersOf(from.value).map((key): Visit => ({ value: peek(from.value, key), way: { from, key } })),
    )
    return addressOf(search(is(target), [...starts, ...behindGetters], propertiesOf))
  })
}

/** Where the exports or the top-level variables of a module lead to the object. */
export function addressInModules(target: object, file: CallingFile): Address | undefined {
  return addressOf(search(is(target), startsInModules(file), propertiesOf))
}

/** Whether a module holds the object where no address leads: in a closure, a collection or a private field. */
export function isHiddenInModules(target: object, method: unknown, file: CallingFile): boolean {
  const variablesIn = (closure: unknown): NamedValue[] => {
    const inspected = typeof closure === 'function' && !isMock(closure) ? inspect(closure as Closure) : undefined
    if (!inspected || file.isTestFile(fileOf(inspected)) || fileOf(inspected).startsWith('node:')) return []
    return inspected.scopes.flatMap((scope) =>
      Object.keys(scope).flatMap((name): NamedValue[] => (PROVIDED.test(name) ? [] : [[name, peek(scope, name)]])),
    )
  }
  const everythingIn = (owner: object, visit: Visit): NamedValue[] => {
    const fields = mayHavePrivateFields(owner) ? inspector().privateFieldsOf(owner) : []
    // Only a module's own functions: beyond them lies the whole process, with the test in it.
    const variables = 'root' in visit.way ? variablesIn(owner) : []
    return [...contentsOf(owner), ...fields, ...variables]
  }
  const found = search(is(target), [...startsInModules(file, true), { value: method, way: inGlobals() }], everythingIn)
  inspector().release()
  return found !== undefined
}

/** Those of the mocks that the project's modules hold, each with its place. */
export function mocksInModules(mocks: Set<unknown>, file: CallingFile): Map<unknown, Address> {
  const held = new Map<unknown, Address>()
  const note = (visit: Visit): boolean => {
    if (mocks.has(visit.value) && !held.has(visit.value)) held.set(visit.value, addressOf(visit) as Address)
    return held.size === mocks.size
  }
  // A setup file's variables are the test's own, as the test file's are.
  const isImported = ({ way }: Visit): boolean => Boolean(file.modules.get((way as Address).module)?.importers?.size)
  if (mocks.size > 0) search(note, startsInModules(file, true).filter(isImported), contentsOf)
  return held
}

function contentsOf(owner: object): NamedValue[] {
  const items = types.isMap(owner)
    ? Map.prototype.values.call(owner)
    : types.isSet(owner)
      ? Set.prototype.values.call(owner)
      : []
  return [...propertiesOf(owner), ...Array.from(items, (item, index): NamedValue => [String(index), item])]
}

/** Spares most objects a question to the inspector, which is slow. */
function mayHavePrivateFields(owner: object): boolean {
  for (let each: object | null = owner; each && !types.isProxy(each); each = Object.getPrototypeOf(each)) {
    const made = typeof each === 'function' ? each : Object.getOwnPropertyDescriptor(each, 'constructor')?.value
    if (typeof made === 'function' && isClassSource(sourceOf(made)) && sourceOf(made).includes('#')) return true
  }
  return false
}

function startsInModules(file: CallingFile, isProjectOnly = false): Visit[] {
  return [...file.modules.values()].flatMap((module) => {
    if (!module.exports || file.isTestFile(module.id) || (isProjectOnly && !module.meta?.code)) return []
    const visit = (root: Address['root'], [name, value]: NamedValue): Visit[] =>
      PROVIDED.test(name) ? [] : [{ value, way: { root, module: module.id, path: [name] } }]
    return [
      ...exportsOf(module).flatMap((entry) => visit('exports', entry)),
      ...variablesOf(module.id, file).flatMap((entry) => visit('scope', entry)),
    ]
  })
}

function is(target: object): (visit: Visit) => boolean {
  return ({ value }) => value === target
}

function search(
  isWanted: (visit: Visit) => boolean,
  queue: Visit[],
  inside: (owner: object, visit: Visit) => NamedValue[],
): Visit | undefined {
  const seen = new Set<unknown>([globalThis])
  for (const visit of queue) {
    const { value } = visit
    if (isWanted(visit)) return visit
    // A mock holds the objects that it was called on.
    if (!isReference(value) || seen.has(value) || types.isProxy(value) || ArrayBuffer.isView(value) || isMock(value))
      continue
    seen.add(value)
    for (const [key, inner] of inside(value, visit))
      if (isReference(inner)) queue.push({ value: inner, way: { from: visit, key } })
  }
  return undefined
}

function propertiesOf(owner: object): NamedValue[] {
  try {
    return [...dataOf(owner), ['__proto__', Object.getPrototypeOf(owner)]]
  } catch {
    // A module that is still loading.
    return []
  }
}

/** With the inherited ones, such as `document.body`. */
function gettersOf(value: unknown): string[] {
  const keys: string[] = []
  for (
    let each = value;
    isReference(each) && typeof each !== 'function' && each !== Object.prototype && each !== globalThis;
    each = Object.getPrototypeOf(each)
  ) {
    for (const [key, { get }] of Object.entries(Object.getOwnPropertyDescriptors(each)))
      if (get && !isMock(get) && !/^[A-Z]/.test(key)) keys.push(key)
  }
  return keys
}

function addressOf(visit: Visit | undefined): Address | undefined {
  const path: string[] = []
  let way = visit?.way
  for (; way && 'from' in way; way = way.from.way) path.unshift(way.key)
  return way && { ...way, path: [...way.path, ...path], isLate: true }
}

/** Some of Node's getters say that they are deprecated, or experimental. */
function withoutWarnings<Result>(action: () => Result): Result {
  const { emitWarning } = process
  process.emitWarning = () => {}
  try {
    return action()
  } finally {
    process.emitWarning = emitWarning
  }
}
