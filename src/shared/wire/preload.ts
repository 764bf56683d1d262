// What is loaded ahead of the files. A package is named by its entry: a `file:` URL where it is imported, and a path
// where it is required.

/** Follows `start` or another `preload`, and leaves the process waiting. Its answer is a `PackageReport[]`. */
export interface PreloadJob {
  kind: 'preload'
  /** To evaluate, in order. */
  packages: string[]
  /** To hold, and to compile without evaluating. */
  modules: FetchedModule[]
}

/** One of the project's modules or imports, as Vitest's `fetch` answered for it. */
export interface FetchedModule {
  key: string
  result: FetchResult
  /** When its file was last written before the fetch. */
  modifiedMs?: number | undefined
}

export interface FetchResult {
  id?: string
  url?: string
  file?: string | null
  code?: string
  /** Where the code is, under `fsModuleCache`. */
  tmp?: string
  externalize?: string
}

/** The modules that a file is expected to fetch. */
export interface ExpectedModules {
  /** The keys of those that its template holds in their current form. */
  held: string[]
  others: FetchedModule[]
}

export interface PackageReport {
  id: string
  ms: number
  /** The files that it was the first to load. */
  files: string[]
  /** The packages that it was the first to load, which may be loaded ahead in its place. */
  dependencies: string[]
  /** Set where each file must load the package for itself. */
  refusal?: Refusal | undefined
}

export interface Refusal {
  /** What it does, as in "prints". */
  reason: string
  /** Whether it ran, so that the process must not become a template. */
  hasRun: boolean
}

/** Why what was loaded ahead does not suit a file. The process that finds one gives the load up. */
export type Mismatch =
  /** The file changed something that the package reads, and imported it then. */
  | { kind: 'changed'; id: string; reason: string }
  | { kind: 'unclaimed'; id: string; reason: string }
  /** The module's file was written after it had been fetched. */
  | { kind: 'module'; key: string }

/** Only a bare or relative specifier depends on its importer. */
export function fetchKey(url: string, importer: string | undefined): string {
  return url.startsWith('/') ? url : `${url}\0${importer}`
}
