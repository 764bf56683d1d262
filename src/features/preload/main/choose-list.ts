import type { LoadedModules } from '../messages.ts'

export interface MeasuredFile extends LoadedModules {
  path: string
  environment: string
}

export interface Choice {
  ids: string[]
  /** Against loading everything for each file. */
  savedMs: number
  /** The paths of the files that mock something that the list loads. */
  without: string[]
}

const MOST_CANDIDATES = 50
const LONGEST_LIST = 8
/** Each entry must add this share to the saving. */
const LEAST_GAIN = 0.03

/** Picks, one at a time, the import of a test file that saves the most. Each worker still loads the list once. */
export function chooseList(measured: MeasuredFile[], workers: number): Choice {
  // What reaches outside its process cannot be copied, and nothing says which module did.
  const files = measured.filter(({ hasEffects }) => !hasEffects)
  const graph = new Graph(files)
  const setUpMs = Math.min(...files.map((file) => file.setUpMs))
  const judge = (ids: string[]): Choice => {
    const loaded = graph.loadedBy(ids)
    const without = measured.filter(({ mocks }) => mocks.some((id) => loaded.has(id) && !graph.isAlwaysMocked(id)))
    let savedMs = Math.max(files.length - workers * (without.length > 0 ? 2 : 1), 0) * setUpMs || 0
    for (const id of loaded) savedMs += graph.msOf(id) * (graph.usersOf(id) - workers)
    for (const { modules } of without) for (const [id] of modules) if (loaded.has(id)) savedMs -= graph.msOf(id)
    return { ids, savedMs, without: without.map(({ path }) => path) }
  }
  const byGain = (a: Choice, b: Choice): number => b.savedMs - a.savedMs
  const candidates = graph.sharedModules
    .map((id) => judge([id]))
    .sort(byGain)
    .slice(0, MOST_CANDIDATES)
  let best = judge([])
  while (best.ids.length < LONGEST_LIST) {
    const [next] = candidates.map(({ ids }) => judge([...best.ids, ...ids])).sort(byGain)
    if (!next || next.savedMs <= best.savedMs * (1 + LEAST_GAIN)) break
    best = next
  }
  return best
}

class Graph {
  /** `ms` is the least of any file, as the first to load a module also waits for Vite to transform it. */
  readonly #modules = new Map<string, { ms: number; imports: Set<string>; users: number }>()
  readonly #files: MeasuredFile[]

  constructor(files: MeasuredFile[]) {
    this.#files = files
    for (const [id, ms, imports] of files.flatMap(({ modules }) => modules)) {
      const known = this.#modules.get(id) ?? { ms, imports: new Set(), users: 0 }
      for (const each of imports) known.imports.add(each)
      this.#modules.set(id, { ms: Math.min(ms, known.ms), imports: known.imports, users: known.users + 1 })
    }
  }

  /** What test files import, and packages. Any other module may count on being imported in its turn, as in a cycle. */
  get sharedModules(): string[] {
    const entries = new Set(this.#files.flatMap(({ imports }) => imports))
    const isEntry = (id: string): boolean => entries.has(id) || id.includes('/node_modules/')
    // The list runs in each environment, where a module that needs the DOM would throw.
    const loadedIn = new Map<string, Set<string>>()
    for (const { environment, modules } of this.#files) {
      const ids = loadedIn.get(environment) ?? new Set()
      for (const [id] of modules) ids.add(id)
      loadedIn.set(environment, ids)
    }
    const runsAnywhere = (id: string): boolean => [...loadedIn.values()].every((ids) => ids.has(id))
    return [...this.#modules].flatMap(([id, { users }]) => (users > 1 && isEntry(id) && runsAnywhere(id) ? [id] : []))
  }

  /** As by a setup file. */
  isAlwaysMocked(id: string): boolean {
    return this.#files.every(({ mocks }) => mocks.includes(id))
  }

  loadedBy(ids: string[]): Set<string> {
    const loaded = new Set(ids)
    for (const id of loaded) for (const each of this.#modules.get(id)?.imports ?? []) loaded.add(each)
    return loaded
  }

  msOf(id: string): number {
    return this.#modules.get(id)?.ms ?? 0
  }

  usersOf(id: string): number {
    return this.#modules.get(id)?.users ?? 0
  }
}
