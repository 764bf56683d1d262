import { types } from 'node:util'
import type { EvaluatedModule } from '../../../child/vitest/internals.ts'
import type { Closure } from '../../../shared/sanitize/closures.ts'
import { peek } from '../../../shared/sanitize/reading.ts'
import { sourceOf } from './captures.ts'
import type { CallingFile } from './index.ts'
import { inspect } from './inspector.ts'
import { SCOPE_MARKER } from './vitest/module-scopes.ts'

export type Entry = [name: string, value: unknown]

export function exportsOf({ exports }: EvaluatedModule): Entry[] {
  return Object.keys(exports as object).map((name) => [name, peek(exports, name)])
}

/** The top-level variables of a module that Vite transformed. */
export function variablesOf(id: string, { scopes, modules }: CallingFile): Entry[] {
  const inside = scopes.get(id)?.probe ?? exportGetterOf(modules.get(id))
  return ((inside && inspect(inside)?.scopes) ?? []).flatMap((scope) =>
    Object.keys(scope).flatMap((name): Entry[] =>
      name === SCOPE_MARKER || name === 'arguments' ? [] : [[name, peek(scope, name)]],
    ),
  )
}

/** A function from inside a module whose scope is not exposed. It sees all that the module's other functions do. */
function exportGetterOf(module: EvaluatedModule | undefined): Closure | undefined {
  const code = module?.meta?.code
  if (!code || types.isProxy(module.exports)) return undefined
  const getters = Object.values(Object.getOwnPropertyDescriptors(module.exports ?? {})).map(({ get }) => get)
  return getters.find((get) => get && code.includes(sourceOf(get)))
}
