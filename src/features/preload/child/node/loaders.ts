// The parts of Node's two module loaders that are not public. Tests fail when a release changes one.
import fs from 'node:fs'
import Module from 'node:module'
import { builtinNamed, internalExports } from '../../../../child/node/builtin-modules.ts'
import { fsBinding } from '../../../../child/node/real-fs.ts'

export type CommonJsModule = { exports: unknown; loaded: boolean } & Record<symbol, unknown>
export type Compile = (this: CommonJsModule, source: string, filename: string, format?: string) => unknown

export interface ModuleJob {
  url: string
  /** The jobs of its imports. */
  linked: ArrayLike<ModuleJob> | Promise<ArrayLike<ModuleJob>>
}

interface EsLoader {
  loadCache: Map<string, unknown> & {
    get(url: string, type?: string): ModuleJob | undefined
    set(url: string, type: string | undefined, job: ModuleJob): unknown
    delete(url: string, type?: string): unknown
  }
  register(...args: unknown[]): unknown
}

export const commonJs = Module as unknown as {
  _cache: Record<string, CommonJsModule | undefined>
  _pathCache: Record<string, string | undefined>
  _extensions: Record<string, (module: object, filename: string) => void>
  _findPath(request: string, paths: string[]): string | false
  prototype: { _compile: Compile }
}

export const commonJsInternals = internalExports('modules/cjs/loader') as Record<
  'kIsCachedByESMLoader' | 'kIsExecuting' | 'kModuleCircularVisited' | 'kModuleExport',
  symbol
> & {
  wrapSafe(filename: string, source: string, module: undefined, format: string | undefined): Wrapped
}

interface Wrapped {
  function: (...args: unknown[]) => unknown
  canParseAsESM?: boolean
}

export const { makeRequireFunction } = internalExports('modules/helpers') as {
  makeRequireFunction(module: object): unknown
}

export const esLoader: EsLoader = (
  internalExports('modules/esm/loader') as { getOrInitializeCascadedLoader(): EsLoader }
).getOrInitializeCascadedLoader()

/** Returns what says whether the loaders still find and read modules as they do now, with no hook in between. */
export function watchLoaders(): () => boolean {
  // Since Node 22.15.
  const hooks = builtinNamed('internal/modules/customization_hooks')?.exports as
    | Record<'resolveHooks' | 'loadHooks', unknown[]>
    | undefined
  const { register } = esLoader
  let hasRegistered = false
  esLoader.register = (...args) => {
    hasRegistered = true
    return Reflect.apply(register, esLoader, args)
  }
  const { readFileSync, realpathSync } = fs
  const { lstat, openFileHandle, readFileUtf8 } = fsBinding
  return () =>
    !hasRegistered &&
    !hooks?.resolveHooks.length &&
    !hooks?.loadHooks.length &&
    fs.readFileSync === readFileSync &&
    fs.realpathSync === realpathSync &&
    fsBinding.lstat === lstat &&
    fsBinding.openFileHandle === openFileHandle &&
    fsBinding.readFileUtf8 === readFileUtf8
}

/** The files of all modules that this process has loaded. */
export function loadedFiles(): string[] {
  return [...Object.keys(commonJs._cache), ...[...esLoader.loadCache.keys()].flatMap((url) => pathOf(url) ?? [])]
}

export function pathOf(url: string): string | undefined {
  return url.startsWith('file:') ? decodeURIComponent(new URL(url).pathname) : undefined
}
