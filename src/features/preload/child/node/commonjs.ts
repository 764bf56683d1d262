// Requests of `require` that are resolved, and CommonJS modules that are compiled. Node still reads each file, and calls
// every loader that a test installs. A compiled function is used only for the very source that it was made of.
import Module from 'node:module'
import { dirname } from 'node:path'
import process from 'node:process'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import { type Compile, commonJs, commonJsInternals, makeRequireFunction } from './loaders.ts'

interface Policy {
  /** Whether Node would resolve the same now. */
  mayUse(): boolean
  /** `key` is the request and the folders to look in, as Node joins them. */
  onMiss(key: string): void
}

interface Compiled {
  source: string
  format: string | undefined
  run: (...args: unknown[]) => unknown
}

const { apply, ownKeys } = Reflect
const { kIsExecuting, wrapSafe } = commonJsInternals
const wrapping = Module as unknown as { wrap: unknown; wrapper: string[] }

export class CommonJs {
  readonly #resolved = new Map<string, string>()
  readonly #compiled = new Map<string, Compiled>()

  constructor(policy: Policy) {
    const extensionCount = ownKeys(commonJs._extensions).length
    // Node asks its own cache first, and so asks this for whatever that lacks.
    const get = (_: object, key: string): string | undefined => {
      const path = this.#resolved.get(key)
      if (path === undefined) policy.onMiss(key)
      return path && ownKeys(commonJs._extensions).length === extensionCount && policy.mayUse() ? path : undefined
    }
    Object.setPrototypeOf(commonJs._pathCache, new Proxy(Object.create(null), { get }))
    this.#useCompiled()
  }

  /** Returns the file, if it is a package's, and whether it turns out to be an ES module. */
  prepare(key: string): { path: string; isEsModule: boolean } | undefined {
    const path = resolve(key)
    if (typeof path !== 'string' || !path.includes('/node_modules/')) return undefined
    this.#resolved.set(key, path)
    const needsCompiling = /\.[cm]?js$/.test(path) && !this.#compiled.has(path) && !commonJs._cache[path]
    return { path, isEsModule: needsCompiling && tryOrUndefined(() => this.#compile(path)) === false }
  }

  /** Lets Node read the file and find its format, for a module that only takes note. */
  #compile(path: string): boolean {
    const _compile = (source: string, _: string, format: string | undefined): void => {
      const wrapped = format === 'module' ? undefined : wrapSafe(path, source, undefined, format)
      if (wrapped && !wrapped.canParseAsESM) this.#compiled.set(path, { source, format, run: wrapped.function })
    }
    commonJs._extensions['.js']?.({ _compile }, path)
    return this.#compiled.has(path)
  }

  #useCompiled(): void {
    const compiledByPath = this.#compiled
    const { _compile: compile } = commonJs.prototype
    const [wrap, head] = [wrapping.wrap, wrapping.wrapper[0]]
    const compileOrReuse: Compile = function (source, filename, format) {
      const compiled = compiledByPath.get(filename)
      // A second evaluation needs its own copy of each tagged template.
      compiledByPath.delete(filename)
      const isPlain = wrapping.wrap === wrap && wrapping.wrapper[0] === head && !process.sourceMapsEnabled
      if (!isPlain || compiled?.source !== source || compiled.format !== format)
        return apply(compile, this, [source, filename, format])
      const { exports } = this
      this[kIsExecuting] = true
      const result = apply(compiled.run, exports, [
        exports,
        makeRequireFunction(this),
        this,
        filename,
        dirname(filename),
      ])
      this[kIsExecuting] = false
      return result
    }
    commonJs.prototype._compile = compileOrReuse
  }
}

/** With a cache of its own, so that Node's stays as it was. */
function resolve(key: string): string | false | undefined {
  const [request = '', ...paths] = key.split('\0')
  const { _pathCache: cache } = commonJs
  commonJs._pathCache = Object.create(null)
  const path = tryOrUndefined(() => commonJs._findPath(request, paths))
  commonJs._pathCache = cache
  return path
}
