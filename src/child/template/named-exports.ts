// Node fixes a built-in's named exports at its first import. `syncBuiltinESMExports` updates all of them at once, which
// would carry a user's stubs to imports that they do not reach on stock Vitest. This updates one at a time.
import { Session } from 'node:inspector'
import { syncBuiltinESMExports } from 'node:module'

/** Node's record of a built-in. It has a `module` once it has been imported. */
interface Builtin {
  exports: Record<string, unknown>
  module?: { setExport(name: string, value: unknown): void; getNamespace(): Record<string, unknown> }
}

const HOLDER = 'vitest-isolate:builtins'

const builtins = findBuiltins()
const builtinOf = builtins.get.bind(builtins)

/** Replaces an export of a built-in that is loaded, as in `replaceExport('crypto', 'randomInt', ...)`. */
export function replaceExport(id: string, name: string, value: unknown): void {
  const { exports } = builtinOf(id) as Builtin
  replaceNamedExport(id, name, exports[name], value)
  exports[name] = value
}

/** Changes only what an import by name gives, and only where that is still `old`. */
export function replaceNamedExport(id: string, name: string, old: unknown, value: unknown): void {
  const facade = builtinOf(id)?.module
  if (facade && facade.getNamespace()[name] === old) facade.setExport(name, value)
}

/** The exports of one of Node's internal modules, which no user's patch has reached. */
export function internalExports(id: string): Record<string, unknown> {
  return (builtinOf(`internal/${id}`) as Builtin).exports
}

/** The records are a variable in the scope of that function, which an inspector inside this process can read. */
function findBuiltins(): Map<string, Builtin> {
  const holder: { sync: unknown; map?: Map<string, Builtin> } = { sync: syncBuiltinESMExports }
  const path = `globalThis[Symbol.for('${HOLDER}')]`
  const session = new Session()
  const post = <Answer>(method: string, params: object): Answer => {
    let answer: unknown
    session.post(`Runtime.${method}`, params, (_, result) => {
      answer = result
    })
    return answer as Answer
  }
  type Slot = { name: string; value?: { objectId?: string } }
  const slotsOf = (objectId: string | undefined): Slot[] => {
    const found = post<Record<string, Slot[]> | undefined>('getProperties', { objectId, ownProperties: true })
    return [...(found?.result ?? []), ...(found?.internalProperties ?? [])]
  }
  const slot = (objectId: string | undefined, name: string): string | undefined =>
    slotsOf(objectId).find((each) => each.name === name)?.value?.objectId

  Reflect.set(globalThis, Symbol.for(HOLDER), holder)
  session.connect()
  const { result } = post<{ result: { objectId: string } }>('evaluate', { expression: `${path}.sync` })
  const objectId = slot(slot(slot(result.objectId, '[[Scopes]]'), '0'), 'BuiltinModule')
  post('callFunctionOn', { objectId, functionDeclaration: `function () { ${path}.map = this.map }` })
  session.disconnect()
  Reflect.deleteProperty(globalThis, Symbol.for(HOLDER))
  if (holder.map) return holder.map
  throw new Error("this Node keeps its built-in modules in a way that the fork engine doesn't know")
}
