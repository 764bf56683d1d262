// Finds again what stored text refers to.
import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import process from 'node:process'
import { pathToFileURL } from 'node:url'
import { isObject, peek } from '../../../../shared/sanitize/reading.ts'
import type { Capturing } from '../codec/captures.ts'
import type { Address } from '../codec/graph.ts'
import type { GraphReader, ValueRecipe } from '../codec/sides.ts'
import { builtinExports } from '../node/loaded-modules.ts'
import type { ProjectModules } from '../vitest/find-runner.ts'
import { importedAgain } from './references.ts'

/** What a module is given to load others with, as Vite and Node name it, and the recipe for each. */
const MAKERS: Record<string, string> = {
  require: 'require',
  __vite_ssr_dynamic_import__: 'import',
  __vite_ssr_import_meta__: 'import.meta',
}

const recipes = new WeakMap<object, ValueRecipe>()

export function recipeForImporting(
  value: object,
  variable: { name: string; by: Capturing } | undefined,
  fileOf: (by: Capturing) => string,
): ValueRecipe | undefined {
  const maker = variable && Object.hasOwn(MAKERS, variable.name) ? MAKERS[variable.name] : undefined
  if (maker === 'require' && peek(value, 'cache') !== createRequire(import.meta.url).cache) return undefined
  return recipes.get(value) ?? (variable && maker ? { maker, args: [fileOf(variable.by)] } : undefined)
}

export function importingReader(project: ProjectModules | undefined): Pick<GraphReader, 'prepare' | 'at' | 'make'> {
  const root = project?.root ?? process.cwd()
  const imported = new Map<string, unknown>()
  const load = async (specifier: string): Promise<unknown> => {
    const path = specifier.startsWith('./') ? resolve(root, specifier).replaceAll('\\', '/') : undefined
    const exports = await (project
      ? project.import(path ?? specifier)
      : import(path ? pathToFileURL(path).href : specifier))
    if (isObject(exports)) importedAgain.add(exports)
    return exports
  }
  return {
    async prepare(addresses) {
      for (const { root: kind, module } of addresses) {
        if (kind !== 'exports' || imported.has(module)) continue
        try {
          imported.set(module, await load(module))
        } catch (cause) {
          throw new Error(`deserialize cannot import ${module} from ${root}: ${peek(cause, 'message')}`, { cause })
        }
      }
    },
    at(address) {
      const { root: kind, module, path } = address
      const start = kind === 'global' ? globalThis : kind === 'builtin' ? builtinExports(module) : imported.get(module)
      for (const name of address.uses ?? [])
        if (!(name in (start as object))) refuseAddress({ ...address, path: [name] })
      return path.reduce(peek, start) ?? refuseAddress(address)
    },
    make(recipe) {
      const made = makeImporting(recipe, root, load)
      recipes.set(made, recipe)
      return made
    },
  }
}

function makeImporting(
  { maker, args: [file] }: ValueRecipe,
  root: string,
  load: (specifier: string) => unknown,
): object {
  const filename = resolve(root, file as string)
  if (maker === 'require') return createRequire(filename)
  if (maker === 'import.meta')
    return { url: pathToFileURL(filename).href, filename, dirname: dirname(filename), env: process.env }
  // Vite has made each literal path start at the root.
  return (specifier: string) => {
    if (specifier.startsWith('.')) return load(`./${join(dirname(file as string), specifier)}`)
    return load(specifier.replace(/^\/(?!@)/, './'))
  }
}

function refuseAddress({ module, path }: Address): never {
  throw new Error(
    `deserialize: the text uses ${path.join('.') || module}, which ${module || 'this process'} does not have.`,
  )
}
