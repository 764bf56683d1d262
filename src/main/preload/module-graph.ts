import { readFileSync, statSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { pathToFileURL } from 'node:url'
import pLimit from 'p-limit'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { type FetchedModule, type FetchResult, fetchKey } from '../../shared/wire/preload.ts'
import { importsOf } from './imports.ts'

/** Vitest adds up the times of all fetches, so many at once would inflate its `transform` figure. */
const OVERLAPPING_FETCHES = 3
/** A worker answers these by itself. */
const NOT_FETCHED = /^@?vitest(\/|$)|\/vitest\/dist\/|^(\/@id\/)?(node:|__vite-browser-external)|^data:/

/** Vitest's own RPC, for one Vite environment. Each resolves to `undefined` where the call fails. */
export interface ModuleServer {
  fetch(url: string, importer: string | undefined): Promise<FetchResult | undefined>
  resolve(specifier: string, importer: string | undefined): Promise<{ url: string; id: string } | undefined>
}

/** What a test file is expected to load, with its setup files. */
export interface Prediction {
  /** The entries of external packages, in order. */
  packages: string[]
  modules: FetchedModule[]
}

interface Node {
  module: FetchedModule
  importer: string | undefined
  urls: string[]
  /** The URLs that its mocks replace, and those that it restores. */
  replaced: string[]
  restored: string[]
}

/** The project's static imports in one Vite environment, each module fetched once. */
export class ModuleGraph {
  readonly #nodes = new Map<string, Promise<Node | undefined>>()
  readonly #roots = new Map<string, Promise<string | undefined>>()
  readonly #limit = pLimit(OVERLAPPING_FETCHES)
  readonly #volatile = new Set<string>()

  get size(): number {
    return this.#nodes.size
  }

  async predict(server: ModuleServer, files: string[]): Promise<Prediction> {
    const prediction: Prediction = { packages: [], modules: [] }
    const replaced = new Set<string>()
    const seen = new Set<string>()
    const visit = async (url: string, importer: string | undefined): Promise<void> => {
      const key = fetchKey(url, importer)
      if (seen.has(key) || replaced.has(url)) return
      seen.add(key)
      const node = await this.#nodeOf(server, url, importer)
      if (!node) return
      prediction.modules.push(node.module)
      const entry = entryOf(node.module.result)
      if (entry) prediction.packages.push(entry)
      for (const each of node.replaced) replaced.add(each)
      for (const each of node.restored) replaced.delete(each)
      // Started together, so that their transforms overlap.
      for (const each of node.urls) if (!replaced.has(each)) void this.#nodeOf(server, each, node.importer)
      for (const each of node.urls) await visit(each, node.importer)
    }
    for (const file of files) {
      if (!this.#roots.has(file))
        this.#roots.set(
          file,
          server.resolve(file, undefined).then((found) => found?.url),
        )
      const url = await this.#roots.get(file)
      if (url) await visit(url, undefined)
    }
    return { ...prediction, packages: [...new Set(prediction.packages)] }
  }

  /** Leaves a module that is written during the run to those who import it. Resolves to its file. */
  async exclude(key: string): Promise<string | undefined> {
    this.#volatile.add(key)
    return (await this.#nodes.get(key))?.module.result.file ?? undefined
  }

  #nodeOf(server: ModuleServer, url: string, importer: string | undefined): Promise<Node | undefined> | undefined {
    const key = fetchKey(url, importer)
    if (NOT_FETCHED.test(url) || isBuiltin(url) || this.#volatile.has(key)) return undefined
    if (!this.#nodes.has(key))
      this.#nodes.set(
        key,
        this.#limit(() => fetchNode(server, url, importer)),
      )
    return this.#nodes.get(key)
  }
}

async function fetchNode(server: ModuleServer, url: string, importer: string | undefined): Promise<Node | undefined> {
  const result = await server.fetch(url, importer)
  if (!result) return undefined
  const { file, id, code, tmp } = result
  const modifiedMs = file ? tryOrUndefined(() => statSync(file).mtimeMs) : undefined
  // Vite sets `invalidate` for whoever fetches first, which would make a file evaluate a module twice.
  const module = { key: fetchKey(url, importer), result: id ? { ...result, invalidate: false } : result, modifiedMs }
  const imports = importsOf(code ?? (tmp && tryOrUndefined(() => readFileSync(tmp, 'utf8'))) ?? '')
  const urlsOf = async (specifiers: string[]): Promise<string[]> =>
    (await Promise.all(specifiers.map((each) => server.resolve(each, file ?? id)))).flatMap((each) => each?.url ?? [])
  const [replaced, restored] = await Promise.all([urlsOf(imports.replaced), urlsOf(imports.restored)])
  return { module, importer: file ?? id, urls: imports.urls, replaced, restored }
}

/** With a query, Node evaluates a module apart from its other imports. */
function entryOf({ externalize = '' }: FetchResult): string | undefined {
  if (externalize.includes('?') || externalize.startsWith('/@')) return undefined
  if (externalize.startsWith('file:')) return externalize
  return externalize.startsWith('/') ? pathToFileURL(externalize).href : undefined
}
