// Node fixes a built-in's named exports at its first import. `syncBuiltinESMExports` updates all of them at once, which
// would carry a user's stubs to imports that they do not reach on stock Vitest. This updates one at a time.
import { syncBuiltinESMExports } from 'node:module'
import { closeInspector, inspector } from '../inspect/session.ts'
import { type Around, type PatchName, patch } from './patches.ts'

/** Node's record of a built-in. It has a `module` once it has been imported. */
export interface Builtin {
  id: string
  exports: Record<string, unknown>
  exportKeys: string[] | undefined
  compileForPublicLoader(): unknown
  syncExports(): void
  module: undefined | { setExport(name: string, value: unknown): void; getNamespace(): Record<string, unknown> }
}

const builtins = findBuiltins()
export const builtinNamed: (id: string) => Builtin | undefined = builtins.get.bind(builtins)

/** For a patch of a built-in's own exports, which an import by name must get too. */
export function patchExports(id: string, name: PatchName, around: Around): void {
  for (const { key, original, patched } of patch(name, around)) replaceNamedExport(id, key, original, patched)
}

/** Changes only what an import by name gives, and only where that is still `old`. */
export function replaceNamedExport(id: string, name: string, old: unknown, value: unknown): void {
  const facade = builtinNamed(id)?.module
  if (facade && facade.getNamespace()[name] === old) facade.setExport(name, value)
}

/** The exports of one of Node's internal modules, which no user's patch has reached. */
export function internalExports(id: string): Record<string, unknown> {
  return (builtinNamed(`internal/${id}`) as Builtin).exports
}

/** The records are a variable in the scope of that function, which an inspector inside this process can read. */
function findBuiltins(): Map<string, Builtin> {
  const records = inspector().closureOf(syncBuiltinESMExports)?.scopes[0]?.object.BuiltinModule
  closeInspector()
  const map = (records as { map?: Map<string, Builtin> } | undefined)?.map
  if (map) return map
  throw new Error("this Node keeps its built-in modules in a way that the fork engine doesn't know")
}
