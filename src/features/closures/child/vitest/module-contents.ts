import { types } from 'node:util'
import type { EvaluatedModule } from '../../../../child/vitest/internals.ts'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { isObject, peek } from '../../../../shared/sanitize/reading.ts'
import { sourceOf } from '../codec/captures.ts'
import { inspect } from '../codec/inspector.ts'
import type { CallingFile } from '../index.ts'
import type { NamedValue } from '../own-values.ts'
import { SCOPE_MARKER } from './module-scopes.ts'

/** What an import of the module gives. Nothing while it loads, as it has only some of its exports then. */
export function namespaceOf(module: EvaluatedModule | undefined): object | undefined {
  const namespace = module?.promise && !module.evaluated ? undefined : (module?.mockedExports ?? module?.exports)
  return isObject(namespace) ? namespace : undefined
}

export function exportsOf(module: EvaluatedModule): NamedValue[] {
  const namespace = namespaceOf(module) ?? {}
  return Object.keys(namespace).map((name) => [name, peek(namespace, name)])
}

/** The top-level variables of a module that Vite transformed. */
export function variablesOf(id: string, { scopes, modules }: CallingFile): NamedValue[] {
  const inside = scopes.get(id)?.probe ?? exportGetterOf(modules.get(id))
  // The first has what no closure uses. The second has the values of this moment, and so comes later.
  const all = [...(scopes.get(id)?.running ?? []), ...((inside && inspect(inside)?.scopes) ?? [])]
  const variables = new Map(all.flatMap((scope) => Object.keys(scope).map((name) => [name, peek(scope, name)])))
  return [...variables].filter(([name]) => name !== SCOPE_MARKER && name !== 'arguments')
}

/** A function from inside a module whose scope is not exposed. It sees all that the module's other functions do. */
function exportGetterOf(module: EvaluatedModule | undefined): Closure | undefined {
  const code = module?.meta?.code
  if (!code || types.isProxy(module.exports)) return undefined
  const getters = Object.values(Object.getOwnPropertyDescriptors(module.exports ?? {})).map(({ get }) => get)
  return getters.find((get) => get && code.includes(sourceOf(get)))
}
