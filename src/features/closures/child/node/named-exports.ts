// An import by name keeps what a built-in exported at its first import, unless `syncBuiltinESMExports` has been called.
import { builtinNamed, replaceNamedExport } from '../../../../child/node/builtin-modules.ts'
import { usersDescriptor } from '../../../../child/node/builtins.ts'
import { peek } from '../../../../shared/sanitize/reading.ts'
import { loadedBuiltins } from './loaded-modules.ts'

export type NamedExport = [id: string, name: string]

/** Those of the stubbed places whose stub an import by name gets too. */
export function namedExportsAmong(places: { owner: object; key: string | symbol }[]): NamedExport[] {
  return (places.length > 0 ? loadedBuiltins() : []).flatMap(([module, exports]) => {
    const id = module.slice('node:'.length)
    return places.flatMap(({ owner, key }): NamedExport[] => {
      const named = owner === exports && peek(builtinNamed(id)?.module?.getNamespace(), key)
      return named && named === usersDescriptor(owner, key)?.value ? [[id, key as string]] : []
    })
  })
}

export function syncNamedExport([id, name]: NamedExport): void {
  const builtin = builtinNamed(id)
  builtin?.module?.setExport(name, builtin.exports[name])
}

export function replaceNamedExit(guarded: unknown, exit: unknown): void {
  replaceNamedExport('process', 'exit', guarded, exit)
}
