// Node tells nobody which ES modules it links, so their imports are read from their source.
import { createRequire, isBuiltin } from 'node:module'
import { fileURLToPath } from 'node:url'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { readText } from '../real-fs.ts'

const { cache: commonJsModules } = createRequire(import.meta.url)
const VITEST_PACKAGE = /\/node_modules\/(vitest|@vitest\/[^/]+|chai|vitest-isolate)$/

let lexer: typeof import('es-module-lexer') | undefined

/** A module that the walk reached. */
export interface Reached {
  url: string
  path: string
  /** Whether it was named as a package, and not by a path. */
  isBare: boolean
  importer: string | undefined
}

export interface PackageGraph {
  /** In the order of evaluation. */
  modules: Reached[]
  /** Modules that `isKnown`, whose own imports were not followed. */
  known: Reached[]
  /** For each built-in module, the names that are imported from it. */
  builtins: Map<string, Set<string>>
  /** The sources that import `env` from `node:process` by name. */
  envUsers: string[]
}

/** Call before the first walk. Only a template needs it. */
export async function loadLexer(): Promise<void> {
  lexer ??= await import('es-module-lexer')
  await lexer.init
}

/** Follows the static imports of an ES module. A CommonJS module has none. */
export function walkPackage(entry: string, isKnown: (path: string) => boolean): PackageGraph {
  const graph: PackageGraph = { modules: [], known: [], builtins: new Map(), envUsers: [] }
  const seen = new Set<string>()
  const resolved = new Map<string, string | undefined>()

  const resolve = (specifier: string, importer: string): string | undefined => {
    if (specifier.startsWith('.')) return new URL(specifier, importer).href
    const key = `${packageFolderOf(importer)}\0${specifier}`
    if (!resolved.has(key))
      resolved.set(
        key,
        tryOrUndefined(() => import.meta.resolve(specifier, importer)),
      )
    return resolved.get(key)
  }

  const visit = (url: string, isBare: boolean, importer?: string): void => {
    if (seen.has(url) || !url.startsWith('file:')) return
    seen.add(url)
    const reached = { url, path: fileURLToPath(url), isBare, importer }
    if (isKnown(reached.path)) return void graph.known.push(reached)
    const isScript = /\.(cjs|json|node)$/.test(url) || reached.path in commonJsModules
    const source = isScript ? '' : (tryOrUndefined(() => readText(reached.path)) ?? '')
    for (const { n: specifier, d: dynamicStart, ss: start, s: end } of tryOrUndefined(() => lexer?.parse(source)[0]) ??
      []) {
      if (specifier === undefined || dynamicStart !== -1) continue
      const clause = source.slice(start, end)
      if (isBuiltin(specifier)) noteBuiltin(graph, specifier.replace(/^(node:)?/, 'node:'), clause, source)
      else visit(resolve(specifier, url) ?? '', /^[^.#/]/.test(specifier), reached.path)
    }
    graph.modules.push(reached)
  }

  visit(entry, true)
  return graph
}

/** Of a file outside `node_modules`, its own folder. */
export function packageFolderOf(path: string): string {
  return /^.*\/node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? path.slice(0, path.lastIndexOf('/'))
}

export function isVitests(path: string): boolean {
  return VITEST_PACKAGE.test(packageFolderOf(path))
}

function noteBuiltin(graph: PackageGraph, id: string, clause: string, source: string): void {
  const names = graph.builtins.get(id) ?? new Set()
  graph.builtins.set(id, names)
  const namespace = /\*\s*as\s+([\w$]+)/.exec(clause)?.[1]?.replaceAll('$', '\\$')
  const uses = namespace ? source.matchAll(new RegExp(`${namespace}\\.(\\w+)`, 'g')) : clause.matchAll(/[{,]\s*(\w+)/g)
  for (const [, name = ''] of uses) {
    names.add(name)
    if (id === 'node:process' && name === 'env') graph.envUsers.push(source)
  }
}
