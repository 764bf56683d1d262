// A third of the time that importing Vitest takes goes to resolving its imports, which each new process does alike.
import Module from 'node:module'
import type { Resolutions } from '../../shared/wire/greeting.ts'

type Resolved = Resolutions[string]
type Remember = (key: string, resolve: () => Resolved) => Resolved
type Context = { parentURL?: string; conditions: Iterable<string> }
type Resolve = (specifier: string, context: Context, next: (specifier: string, context: Context) => Resolved) => object

/** Since Node 22.15. */
const { registerHooks } = Module as { registerHooks?(hooks: { resolve: Resolve }): { deregister(): void } }

/** While `load` runs, Node's resolver is only asked for what `known` lacks. That is added to it. */
export async function withResolutions<Result>(known: Resolutions, load: () => Promise<Result>): Promise<Result> {
  const remember: Remember = (key, resolve) => {
    const { url, format } = known[key] ?? resolve()
    known[key] = { url, format }
    return { url, format }
  }
  const undo = registerHooks ? hook(remember) : await patchLoader(remember).catch(() => undefined)
  return load().finally(undo)
}

function hook(remember: Remember): () => void {
  const hooks = registerHooks?.({
    resolve: (specifier, context, next) => {
      const key = `${[...context.conditions].includes('require')} ${context.parentURL} ${specifier}`
      return { ...remember(key, () => next(specifier, context)), shortCircuit: true }
    },
  })
  return () => hooks?.deregister()
}

/** Rejects on a Node without the inspector. */
async function patchLoader(remember: Remember): Promise<() => void> {
  type Loader = { defaultResolve(specifier: string, parent: string, attributes: object): Resolved }
  const { internalExports } = await import('./builtin-modules.ts')
  const loader = (internalExports('modules/esm/loader').getOrInitializeCascadedLoader as () => Loader)()
  const { defaultResolve } = loader
  loader.defaultResolve = (specifier, parent, attributes) =>
    remember(`${parent} ${specifier}`, () => defaultResolve.call(loader, specifier, parent, attributes))
  return () => void Reflect.deleteProperty(loader, 'defaultResolve')
}
