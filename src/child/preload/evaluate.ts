import Module, { createRequire } from 'node:module'
import { performance } from 'node:perf_hooks'
import { pathToFileURL } from 'node:url'
import { types } from 'node:util'
import { isReference } from '../../shared/sanitize/reading.ts'
import type { Refusal } from '../../shared/wire/preload.ts'
import { finishWork } from '../event-loop.ts'
import { searchFiles } from './mentions.ts'
import { stateOf } from './object-state.ts'
import { isVitests, type PackageGraph, packageFolderOf, walkPackage } from './package-graph.ts'
import { loader, onRequire } from './require-hook.ts'
import { type Read, substitutes, type Write } from './trace.ts'
import { watchEvaluation } from './watch/all.ts'
import { hostObjects } from './watch/host.ts'

const now = performance.now.bind(performance)

/** A package that was evaluated ahead of the files. */
export interface Package {
  id: string
  /** The path of its entry. */
  path: string
  /** The files that it was the first to load. */
  files: string[]
  /** The files of earlier packages that those import. */
  imports: Set<string>
  /** Its entries in `require.cache`, which a file must not see before it imports the package. */
  cached: (readonly [path: string, module: (typeof loader._cache)[string]])[]
  dependencies: string[]
  reads: Read[]
  writes: Write[]
  ms: number
  refusal?: Refusal | undefined
}

/** Evaluates a package and records what it reads and writes. Its writes stay in place. */
export async function evaluatePackage(id: string, isKnown: (path: string) => boolean): Promise<Package> {
  const isImported = id.startsWith('file:')
  const graph = walkPackage(isImported ? id : pathToFileURL(id).href, (path) => isKnown(path) || isVitests(path))
  const path = (graph.modules.at(-1) ?? graph.known[0])?.path ?? id
  const files = new Set(graph.modules.map((each) => each.path))
  const imports = new Set(graph.known.map((each) => each.path))
  const isOwn = (file: string | undefined): boolean => packageFolderOf(file ?? '') === packageFolderOf(path)
  const dependencies = graph.modules
    .filter((each) => each.isBare && isOwn(each.importer) && !isOwn(each.path))
    .map((each) => each.url)
  const found = { id, path, files: [], cached: [], imports, dependencies, reads: [], writes: [], ms: 0 }
  if ([...imports].some(isVitests)) return { ...found, refusal: { reason: 'imports Vitest', hasRun: false } }

  const earlier = await importEarlier(graph)
  const watch = watchEvaluation(
    nameOf(path),
    graph,
    searchFiles(() => [...files, ...imports]),
  )
  const { trace } = watch
  for (const [file, namespace] of earlier) watch.shared(nameOf(file), [namespace])
  let watchingMs = 0
  onRequire((file, parent, request) => {
    if (file.startsWith('node:')) return watch.builtin(file)
    if (isVitests(file)) trace.refuse('uses Vitest')
    if (files.has(file) || imports.has(file)) return
    const cached = loader._cache[file]
    if (cached?.loaded || isKnown(file)) {
      imports.add(file)
      watchingMs -= now()
      watch.shared(nameOf(file), [cached?.exports])
      watchingMs += now()
      return
    }
    files.add(file)
    if (isOwn(parent) && !isOwn(file) && /^[^./]/.test(request)) dependencies.push(file)
  })

  const started = now()
  let exports: unknown
  try {
    exports = isImported ? await import(id) : createRequire(id)(id)
  } catch {
    trace.refuse('throws')
  }
  const ms = now() - started - watchingMs
  watch.loaded()
  onRequire(undefined)
  await finishWork()
  watch.end()

  if (exposesSubstitute(exports, 3)) trace.refuse('exports a built-in that was being watched')
  const cachedOf = (paths: Set<string>): Package['cached'] =>
    [...paths].flatMap((file) => (loader._cache[file]?.loaded ? [[file, loader._cache[file]] as const] : []))
  const cached = cachedOf(files)
  const used = [...cached, ...cachedOf(imports)]
  // A file may put a fake into `require.cache`, or clear it.
  trace.reads.push({
    name: 'require.cache',
    holds: () => used.every(([file, module]) => loader._cache[file] === module),
  })
  const refusal = trace.refusal === undefined ? undefined : { reason: trace.refusal, hasRun: true }
  return { ...found, files: [...files], cached, reads: trace.reads, writes: trace.writes, ms, refusal }
}

export function showInCache({ cached }: Package): void {
  for (const [path, module] of cached) {
    const found = loader._cache[path]
    // Node makes an empty entry as it looks for the names that a module re-exports.
    if (!found || (found instanceof Module && !found.loaded && Object.keys(found.exports).length === 0))
      loader._cache[path] = module
  }
}

export function nameOf(path: string): string {
  return packageFolderOf(path).replace(/^.*\/node_modules\//, '')
}

/** Built-ins too, as Node fixes their named exports at the first import, when no substitute may be in place. */
async function importEarlier({ builtins, known }: PackageGraph): Promise<[string, unknown][]> {
  for (const id of builtins.keys()) {
    const namespace: object = await import(id).catch(() => ({}))
    for (const value of Object.values(namespace)) if (isReference(value)) hostObjects.add(value)
  }
  const namespaces = await Promise.all(known.map(({ url }) => import(url).catch(() => undefined)))
  return known.map(({ path }, index) => [path, namespaces[index]])
}

/** A file could compare it with the real one. */
function exposesSubstitute(value: unknown, depth: number): boolean {
  if (!isReference(value) || hostObjects.has(value)) return false
  if (types.isProxy(value) || substitutes.has(value)) return substitutes.has(value)
  return depth > 1 && stateOf(value).descriptors.some((each) => exposesSubstitute(each?.value, depth - 1))
}
