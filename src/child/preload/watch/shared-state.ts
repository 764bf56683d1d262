// A package may read or change the state of one that was loaded before it, and so may the file, between its imports.

import Module from 'node:module'
import { types } from 'node:util'
import { isReference } from '../../../shared/sanitize/reading.ts'
import { hasPrivateFields } from '../../classes.ts'
import { privateFieldsOf, scopesOf, type Variables } from '../hidden-state.ts'
import { isSameList, isUnchanged, type ObjectState, stateOf, traceChanges } from '../object-state.ts'
import { substitutes, type Trace } from '../trace.ts'
import { hostObjects } from './host.ts'
import { intrinsics } from './intrinsics.ts'

/** For each package that is loaded ahead. State is followed breadth first from the exports that it imports. */
const MOST_OBJECTS = 1500
const MOST_SCOPES = 24
const MOST_LOOKUPS = 100
/** A scope of this many variables is a bundle, slow to copy, and its functions are taken to be declared in it. */
const BUNDLE_SIZE = 60

/** Nearly every module uses these as it loads, and none configures them that way. */
const FRAMEWORKS = /^(react|react-dom|scheduler|preact|vue|@vue\/.*)$/
/** Their exports and the variables of those are checked for each such module. Beyond lies the whole renderer. */
const FRAMEWORK_DEPTHS = { objects: 3, scopes: 1 }
const ANY_DEPTH = { objects: Number.POSITIVE_INFINITY, scopes: Number.POSITIVE_INFINITY }

/** The names of the packages that the file's own code has imported so far, and so may have changed. */
export const importedByFile: Set<string> = new Set()

const { toString: sourceOf } = Function.prototype

/** For each function that was looked up, the first one that was found to close over the same variables. */
const witnesses = new WeakMap<object, object>()
const witnessesByNames = new Map<string, { closure: object; values: unknown[] }[]>()

/** Returns what to call with the exports of each earlier module, before the package gets them. */
export function watchSharedState(trace: Trace, ownName: string): (name: string, exports: unknown[]) => void {
  // Apart, as a framework's objects are not followed to their end.
  const [seenInFrameworks, seenElsewhere] = [new Set<object>(), new Set<object>()]
  const probed = new Set<object>()
  let lookups = 0
  let hasUnseenState = false
  const giveUp = (): undefined => {
    hasUnseenState = true
  }

  const hiddenStateOf = (value: object): (() => Variables[]) | undefined => {
    if (probed.size >= MOST_SCOPES) return giveUp()
    if (typeof value !== 'function') {
      if (!hasPrivateFields(value)) return undefined
      probed.add(value)
      return () => [privateFieldsOf(value)]
    }
    if (!witnesses.has(value) && sourceOf.call(value).endsWith('[native code] }')) return undefined
    if (!witnesses.has(value) && lookups++ >= MOST_LOOKUPS) return giveUp()
    const witness = witnessOf(value)
    if (probed.has(witness)) return undefined
    probed.add(witness)
    return () => scopesOf(witness)
  }

  return (name, exports) => {
    const [deepest, seen] = FRAMEWORKS.test(name) ? [FRAMEWORK_DEPTHS, seenInFrameworks] : [ANY_DEPTH, seenElsewhere]
    const queue = exports.map((value) => ({ value, depth: 0 }))
    hasUnseenState = false
    const states: ObjectState[] = []
    for (let index = 0; index < queue.length && seen.size < MOST_OBJECTS; index++) {
      const { value, depth } = queue[index] as (typeof queue)[number]
      const follow = (next: unknown): unknown =>
        depth < deepest.objects && queue.push({ value: next, depth: depth + 1 })
      if (isReference(value) && hidesState(value)) giveUp()
      if (!isReference(value) || seen.has(value) || isOpaque(value) || isHost(value)) continue
      seen.add(value)
      const state = stateOf(value)
      states.push(state)
      for (const descriptor of state.descriptors) follow(descriptor?.value ?? descriptor?.get)
      for (const entry of state.rest) follow(entry)
      const probe = depth <= deepest.scopes && hiddenStateOf(value)
      if (probe) for (const variable of watchVariables(probe, name, trace)) follow(variable)
    }
    const isKin = name.split('/')[0] === ownName.split('/')[0] || FRAMEWORKS.test(name)
    if ((hasUnseenState || seen.size >= MOST_OBJECTS) && !isKin)
      trace.reads.push({ name: `the state of ${name}`, holds: () => !importedByFile.has(name) })
    if (states.length === 0) return
    trace.reads.push({ name: `the state of ${name}`, holds: () => states.every(isUnchanged) })
    trace.onEnd(() => {
      for (const state of states) traceChanges(state, name, trace)
    })
  }
}

function watchVariables(probe: () => Variables[], name: string, trace: Trace): unknown[] {
  const current = (): unknown[] => probe().flatMap(({ values }) => values)
  const before = current()
  const holds = (): boolean => isSameList(current(), before)
  if (before.length > 0) {
    trace.reads.push({ name: `the state of ${name}`, holds })
    trace.onEnd(() => holds() || trace.refuse(`changes a variable of ${name}`))
  }
  return before
}

/** V8 gives scopes no identity, so two count as one where they have the same variables with the same values. */
function witnessOf(closure: object): object {
  const known = witnesses.get(closure)
  if (known) return known
  const scopes = scopesOf(closure)
  const names = scopes.map((scope) => scope.names).join(';')
  const values = scopes.flatMap((scope) => scope.values)
  const candidates = witnessesByNames.get(names) ?? []
  // Equal primitives say little: two counters both start at 0.
  const isTelling = values.length === 0 || values.some(isReference)
  const same = isTelling ? candidates.find((each) => isSameList(each.values, values)) : undefined
  if (!same) witnessesByNames.set(names, [...candidates, { closure, values }])
  const witness = same?.closure ?? closure
  const siblings = values.length >= BUNDLE_SIZE ? values.filter((value) => typeof value === 'function') : []
  for (const each of [closure, ...siblings]) if (!witnesses.has(each)) witnesses.set(each, witness)
  return witness
}

/** A proxy would run code, a `require` leads to every module, and a regular expression changes with each use. */
function isOpaque(value: object): boolean {
  if (types.isProxy(value) || types.isRegExp(value) || ArrayBuffer.isView(value)) return true
  return value instanceof Module || (typeof value === 'function' && Object.hasOwn(value, 'extensions'))
}

/** A DOM node's state is the page's. */
function isHost(value: object): boolean {
  return hostObjects.has(value) || intrinsics.has(value) || 'ownerDocument' in value
}

function hidesState(value: object): boolean {
  if (types.isProxy(value)) return !substitutes.has(value)
  return types.isWeakMap(value) || types.isWeakSet(value) || types.isDate(value) || ArrayBuffer.isView(value)
}
