// What Node itself has loaded.
import { builtinModules, createRequire } from 'node:module'
import process from 'node:process'
import type { NamedValue } from '../own-values.ts'

const { getBuiltinModule } = process
const PUBLIC = new Set(builtinModules)

export const builtinExports: (name: string) => unknown = getBuiltinModule

/** The public built-ins that are loaded, with their exports. Loading others takes time, and some warn. */
export function loadedBuiltins(): [name: string, exports: object][] {
  const names = (Reflect.get(process, 'moduleLoadList') as string[]).map((entry) => entry.replace('NativeModule ', ''))
  return names.flatMap((name) => (PUBLIC.has(name) ? [[`node:${name}`, getBuiltinModule(name) as object]] : []))
}

/** The CommonJS modules that have run, by their files. */
export function requiredModules(): NamedValue[] {
  const modules = Object.entries(createRequire(import.meta.url).cache)
  return modules.flatMap(([file, module]) => (module?.loaded ? [[file.replaceAll('\\', '/'), module.exports]] : []))
}
