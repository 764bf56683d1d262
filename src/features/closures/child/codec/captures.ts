// Finds what a function captured, and where it was written.

import { fileURLToPath } from 'node:url'
import { inspector } from '../../../../child/inspect/session.ts'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { peek } from '../../../../shared/sanitize/reading.ts'
import { type ModuleScope, SCOPE_MARKER } from '../vitest/module-scopes.ts'
import { evaluateInside, type Inspected, inspect, type Variables } from './inspector.ts'
import { type Cell, cellIn, FILE_MARKER } from './rebuild.ts'
import { CopyRefusal, CREATE_INSIDE } from './refusal.ts'
import { isClassSource, type Syntax, syntaxOf } from './syntax.ts'

export interface Capturing extends Inspected {
  closure: Closure
  syntax: Syntax
  captures: Capture[]
}

export interface Capture {
  name: string
  value: unknown
  isAssigned: boolean
  /** The scope's distance from the global one. */
  depth: number
  /** Set in the top-level scope of an ES module that Node loaded, where it may be another module's variable. */
  mayBeImported: boolean
  /** Set for a top-level variable. */
  module: string | undefined
  /** Set for a variable that has crossed before. */
  cell: Cell | undefined
}

const MOST_PARAMETERS = 64
const { toString: functionToString } = Function.prototype

export function sourceOf(closure: object): string {
  return functionToString.call(closure)
}

/** True for a bound function too. */
export function isNative(closure: object): boolean {
  return sourceOf(closure).endsWith('[native code] }')
}

export function isMock(value: unknown): boolean {
  return typeof value === 'function' && Object.getOwnPropertyDescriptor(value, '_isMockFunction')?.value === true
}

export function readCaptures(closure: Closure): Capturing {
  const inspected = inspect(closure)
  if (!inspected || isNative(closure)) {
    const kind = String(peek(closure, 'name')).startsWith('bound ') ? 'bound' : 'native'
    throw new CopyRefusal(`a ${kind} function, which has no source`, 'Use an arrow function that makes the call.')
  }
  if (isMock(closure)) {
    throw new CopyRefusal('a mock, whose calls would be lost', 'Use a plain function, or create it where it is used.')
  }
  if (fileOf(inspected).startsWith('node:')) throw new CopyRefusal("a function of Node's own", CREATE_INSIDE)
  const syntax = syntaxOf(sourceOf(closure))
  const { scopes } = inspected
  const top = scopes.findIndex((scope) => Object.hasOwn(scope, SCOPE_MARKER))
  const captures = [...syntax.free].flatMap(([name, { isAssigned }]): Capture[] => {
    const index = scopes.findIndex((scope) => Object.hasOwn(scope, name))
    const scope = scopes[index]
    if (!scope) return []
    const cell = cellIn(scope, name)
    const module = top !== -1 && index >= top ? moduleOf(scopes)?.id : cell?.module
    // A variable that is not initialized yet throws when it is read.
    const [depth, mayBeImported] = [scopes.length - index, index === inspected.moduleScope]
    return [{ name, value: peek(scope, name), isAssigned, depth, mayBeImported, module, cell }]
  })
  return { ...inspected, closure, syntax, captures }
}

export function fileOf({ scopes, location }: Inspected): string {
  const marked = moduleOf(scopes)?.id ?? scopes.find((scope) => Object.hasOwn(scope, FILE_MARKER))?.[FILE_MARKER]
  const url = (marked as string | undefined) ?? inspector().urlOf(location)
  return url.startsWith('file:') ? fileURLToPath(url).replaceAll('\\', '/') : url
}

export function thisOf(capturing: Capturing): unknown {
  const found = evaluateIn(capturing, 'this')
  if (!found) throw new CopyRefusal('a function whose `this` cannot be read', 'Put `this` in a variable, and use that.')
  return found.value
}

export function evaluateIn(capturing: Capturing, expression: string): { value: unknown } | undefined {
  const closure = capturing.closure as (...args: unknown[]) => Iterator<unknown> | undefined
  // No break point comes before the parameters, so each gets a value that needs no default and fits any pattern.
  const args: unknown[] = Array(MOST_PARAMETERS)
  const anything: unknown = new Proxy(
    {},
    { get: (_, key) => (key === Symbol.iterator ? () => args.values() : anything) },
  )
  args.fill(anything)
  const construct = (): unknown => Reflect.construct(closure, args)
  // A generator starts at its first `next`.
  const call = (): unknown => closure(...args)?.next()
  return evaluateInside(capturing, isClassSource(capturing.syntax.source) ? construct : call, expression)
}

function moduleOf(scopes: Variables[]): ModuleScope | undefined {
  return peek(
    scopes.find((scope) => Object.hasOwn(scope, SCOPE_MARKER)),
    SCOPE_MARKER,
  ) as ModuleScope | undefined
}
