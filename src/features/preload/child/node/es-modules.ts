// ES modules that are resolved, read, compiled and linked, and not evaluated. They are kept out of Node's caches until
// something imports them, and then enter those as if they had been linked at that moment.

import { type Builtin, builtinNamed } from '../../../../child/node/builtin-modules.ts'
import { withRealBuiltins } from '../../../../child/node/builtins.ts'
import { settles } from '../../../../child/node/settling.ts'
import { type CommonJsModule, commonJs, commonJsInternals, esLoader, type ModuleJob, pathOf } from './loaders.ts'

interface Linked {
  job: ModuleJob
  type: string | undefined
  imports: ModuleJob[]
  /** What linking put in `require.cache`, or found there, for a CommonJS or JSON module. */
  cached?: { path: string; module: CommonJsModule; isNew: boolean } | undefined
  /** The ES module that stands for a built-in. */
  facade?: Facade | undefined
}

interface Facade {
  builtin: Builtin
  module: Builtin['module']
  names: string[]
}

interface Policy {
  /** Whether Node would link the same now. */
  mayUse(): boolean
  onMiss(url: string): void
  onLinked(path: string): void
}

/** Node links a whole graph before it evaluates any of it, and stops at the first module that throws. */
const STOP = 'data:text/javascript,throw null'
const { kIsCachedByESMLoader, kModuleCircularVisited, kModuleExport } = commonJsInternals

export class EsModules {
  readonly #policy: Policy
  readonly #linked = new Map<string, Linked>()
  readonly #failed = new Set<string>()
  readonly #store = esLoader.loadCache.set.bind(esLoader.loadCache)
  /** Set while a graph is being linked. */
  #made: Map<ModuleJob, string | undefined> | undefined

  constructor(policy: Policy) {
    this.#policy = policy
    const { loadCache } = esLoader
    const lookUp = loadCache.get.bind(loadCache)
    Object.assign(loadCache, {
      get: (url: string, type?: string) => lookUp(url, type) ?? this.#find(url, type),
      set: (url: string, type: string | undefined, job: ModuleJob) => {
        if (this.#made) this.#made.set(job, type)
        else if (url.startsWith('file:')) policy.onMiss(url)
        return this.#store(url, type, job)
      },
    })
  }

  async link(url: string, builtins: Record<string, string[]>): Promise<void> {
    if (this.#linked.has(url) || this.#failed.has(url) || esLoader.loadCache.has(url)) return
    const [made, cache] = [new Map<ModuleJob, string | undefined>(), commonJs._cache]
    // New entries then land in an object that is thrown away.
    const added = Object.create(cache) as typeof cache
    const takeFacades = declareBuiltins(builtins)
    this.#made = made
    commonJs._cache = added
    const entry = `data:text/javascript,${encodeURIComponent(`import "${STOP}"; import ${JSON.stringify(url)}`)}`
    const isLinked = await import(entry).catch((thrown) => thrown === null)
    // The other branches of a graph that failed may still be loading.
    while (!isLinked && !(await settles(() => false)));
    this.#made = undefined
    commonJs._cache = cache
    const facades = takeFacades()
    for (const [job, type] of made) {
      esLoader.loadCache.delete(job.url, type)
      // Node would remember the failure, so each file is left to meet it.
      if (!isLinked) this.#failed.add(job.url)
      if (!isLinked || job.url === STOP || job.url === entry) continue
      const path = pathOf(job.url)
      const module = path === undefined ? undefined : added[path]
      const cached = path && module ? { path, module, isNew: Object.hasOwn(added, path) } : undefined
      const imports = Array.from(await job.linked)
      this.#linked.set(job.url, { job, type, imports, cached, facade: facades.get(job.url) })
      if (path) this.#policy.onLinked(path)
    }
  }

  #find(url: string, type: string | undefined): ModuleJob | undefined {
    const linked = this.#linked.get(url)
    if (!linked) return undefined
    const isSameType = (type ?? 'javascript') === (linked.type ?? 'javascript')
    if (this.#made) return isSameType ? linked.job : undefined
    return withRealBuiltins(() => {
      const graph = this.#graphOf(linked)
      if (isSameType && this.#policy.mayUse() && graph.every(fitsRequireCache)) {
        for (const each of graph) this.#reveal(each)
        return linked.job
      }
      // Node now makes a module of its own, to which none of the others is linked.
      this.#linked.clear()
      return undefined
    })
  }

  #graphOf(entry: Linked): Linked[] {
    const graph = new Set([entry])
    for (const { imports } of graph) {
      for (const { url } of imports) {
        const linked = this.#linked.get(url)
        if (linked) graph.add(linked)
      }
    }
    return [...graph]
  }

  #reveal({ job, type, cached, facade }: Linked): void {
    this.#linked.delete(job.url)
    this.#store(job.url, type, job)
    if (facade) revealBuiltin(facade)
    if (!cached?.isNew) return
    const required = commonJs._cache[cached.path]
    if (!required?.loaded) commonJs._cache[cached.path] = cached.module
    else {
      // The job only reads these, as it is evaluated.
      for (const key of ['loaded', 'exports', kModuleExport] as const)
        Object.defineProperty(cached.module, key, { get: () => Reflect.get(required, key), set() {} })
    }
  }
}

/** Not where `require` is in the middle of the module, or where one that the environment loaded has been replaced. */
function fitsRequireCache({ cached }: Linked): boolean {
  if (!cached) return true
  const current = commonJs._cache[cached.path]
  if (!cached.isNew) return current === cached.module
  return !current || current.loaded || (current[kIsCachedByESMLoader] === true && !current[kModuleCircularVisited])
}

/**
 * Lets imports of built-ins be linked by their names alone. Loading one may patch others or warn, and Node fixes its
 * named exports at its first import. The result ends this, and gives the facades that were made, by URL.
 */
function declareBuiltins(builtins: Record<string, string[]>): () => Map<string, Facade> {
  const prototype = Object.getPrototypeOf(builtinNamed('fs')) as Builtin
  const { compileForPublicLoader } = prototype
  const declared = new Map<Builtin, string[] | undefined>()
  prototype.compileForPublicLoader = function (this: Builtin) {
    if (this.module || declared.has(this)) return this.exports
    const names = this.exportKeys ?? builtins[this.id]
    if (!names) throw new Error(`The exports of node:${this.id} are not known.`)
    declared.set(this, this.exportKeys)
    this.exportKeys = names
    return this.exports
  }
  return () => {
    prototype.compileForPublicLoader = compileForPublicLoader
    const facades = new Map<string, Facade>()
    for (const [builtin, exportKeys] of declared) {
      if (builtin.module)
        facades.set(`node:${builtin.id}`, { builtin, module: builtin.module, names: builtin.exportKeys ?? [] })
      Object.assign(builtin, { module: undefined, exportKeys })
    }
    return facades
  }
}

function revealBuiltin({ builtin, module, names }: Facade): void {
  builtin.compileForPublicLoader()
  Object.assign(builtin, { module, exportKeys: names })
  builtin.syncExports()
  module?.setExport('default', builtin.exports)
}
