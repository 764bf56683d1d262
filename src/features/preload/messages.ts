import type { Hazard } from '../../shared/wire/messages.ts'

declare module '../../shared/wire/jobs.ts' {
  interface FeatureJobs {
    link: LinkJob
    'check-links': CheckLinksJob
    'list-modules': { kind: 'list-modules' }
  }
  interface LoadJob {
    /** The ids of the modules to import between the setup files and the test file. */
    list?: string[] | undefined
    /** The process answers with `AfterList`, and goes on, or each fork of it does, with the file of another `load`. */
    stopsAfterList?: boolean | undefined
  }
}

declare module '../../shared/wire/messages.ts' {
  interface FeatureMessages {
    'preload:needs': { type: 'preload:needs'; needs: Need[] }
    /** The file mocks a module that a setup file has loaded, and that a listed one has imported as it was. */
    'preload:late-mock': { type: 'preload:late-mock'; id: string }
  }
}

/** Something that a process had to resolve, read or compile for itself. */
export type Need =
  /** A module that Vite transformed. */
  | `vite ${string}`
  /** The URL of an ES module, or of a CommonJS module that one imports. */
  | `import ${string}`
  /** A request of `require`, with the folders that it is looked for in. */
  | `require ${string}`

/** Follows `start` or another `link`. Prepares modules for the files that will be forked, and evaluates none. */
export interface LinkJob {
  kind: 'link'
  /** As Vitest's `fetch` answered for each URL. */
  fetched: [url: string, result: FetchResult][]
  imports: string[]
  requires: string[]
  /** The exports of Node's built-in modules, so that an import of one can be linked without loading it. */
  builtins: Record<string, string[]>
}

/** Comes before `load`. Answers whether the disk still holds what the process has read from it. */
export interface CheckLinksJob {
  kind: 'check-links'
  /** The URLs for which Vite now has another answer. */
  outdated: string[]
}

export interface FetchResult {
  id?: string
  url?: string
  file?: string | null
  code?: string
  /** Where the code is, under `fsModuleCache`, which Vitest 5 has on by default. */
  tmp?: string
  externalize?: string
}

/** What a process may answer to `load`, in place of the file's tests. */
export type AfterList =
  /** With a hazard, the process is fit for its own file alone. */
  | { list: 'has-run'; hazard: Hazard | undefined; hasCopiedEnv: boolean }
  /** They have tried to clone what stood in for `process.env`. The process goes no further. */
  | { list: 'cannot-be-watched' }
  /** The file mocks a module that only the list has loaded. The process goes no further. */
  | { list: 'is-mocked'; id: string }

/** The answer to `list-modules`, which follows `load`. */
export interface LoadedModules {
  /** Those beyond the setup files and their imports, with the time that each took without its own imports. */
  modules: [id: string, ms: number, imports: string[]][]
  /** What the test file itself imports, and mocks. */
  imports: string[]
  mocks: string[]
  setUpMs: number
  /** Whether anything that it loaded reached outside the process. */
  hasEffects: boolean
}
