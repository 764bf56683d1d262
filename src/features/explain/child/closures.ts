// Finds the variables of modules, suites and closures through the functions that can see them.
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { ClosureScope } from '../../../child/inspect/session.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { type Container, type Contents, isSame, propertyOf } from './containers.ts'
import type { Inspector } from './inspector.ts'
import type { Recording } from './place.ts'

type NewScope = Omit<Recording, 'before'> & { isLibrary: boolean }

/** How a function was reached. */
export interface Holder {
  /** Its path. Without one, the variables that it sees go by their plain names. */
  captor?: string | undefined
  /** Functions that see the same scopes. */
  peers?: object[]
  /** The id of the test or the suite that it belongs to. */
  task?: string | undefined
}

/** A scope that exists once, and the functions that are known to see it. */
interface SharedScope {
  variables: Contents
  closures: Set<object>
  seenBy: string[]
}

const OWN_FOLDER = join(fileURLToPath(import.meta.url), '../../../../')
const NODES_OWN = /^(?:node:|$)/
const TOOLING = /\/node_modules\/(?:@vitest\/[^/]+|vitest|vite|chai|jsdom|happy-dom)\/(?!node_modules\/)/
/** Vitest wraps a module in an anonymous function and a block, and Node wraps CommonJS in one. */
const MODULE_SCOPE = /^(?:Module|Closure|Block)$/
/** How many wrappers Vitest and the pool may have put around a test's function or a hook. */
const MOST_WRAPPERS = 10

export class Closures {
  readonly #inspector: Inspector
  readonly #unwrapped = new Set<unknown>()
  readonly #shared = new Map<string, SharedScope[]>()
  /** By the path of each script that has a recorded scope, the names that it assigns to, where they are known. */
  readonly assigned = new Map<string, Set<string> | undefined>()

  constructor(inspector: Inspector) {
    this.#inspector = inspector
  }

  /** The user's functions inside one that Vitest has wrapped, but for those that an earlier call has given. */
  unwrap(wrapped: unknown): object[] {
    const found: object[] = []
    const seen = this.#unwrapped
    let layer = [wrapped]
    for (let depth = 0; depth < MOST_WRAPPERS; depth++) {
      layer = layer.flatMap((value) => {
        if (typeof value !== 'function' || seen.has(value)) return []
        seen.add(value)
        const { url, scopes } = this.#inspector.capturesOf(value)
        if (!isTooling(url)) found.push(value)
        const inner =
          isTooling(url) && !NODES_OWN.test(url) ? scopes.filter(({ description }) => description !== 'Module') : []
        return inner.flatMap((scope) => [...variablesOf(scope).values()])
      })
    }
    return found
  }

  /** The scopes of a function that have no recording yet. */
  newScopesOf(closure: object, { captor, peers = [], task }: Holder): NewScope[] {
    const { url, scopes } = this.#inspector.capturesOf(closure)
    if (isTooling(url)) return []
    const module = pathOf(url)
    return scopes.flatMap((scope, index) => {
      const variables = variablesOf(scope)
      // The inspector gives a scope no identity. Two that one factory made may be alike and still be two.
      const isOfModule = index >= scopes.length - 2 && isModuleLevel(scopes.slice(index))
      const isShared = captor === undefined || isOfModule
      const known = this.#shared.get(url)?.find((other) => areAlike(other.variables, variables))
      const closures = known?.closures ?? new Set<object>()
      for (const each of [closure, ...peers]) closures.add(each)
      const seenBy = known?.seenBy ?? []
      if (task && !isOfModule) seenBy[Math.min(seenBy.length, 1)] = task
      if (known) return []
      if (isShared) this.#shared.set(url, [...(this.#shared.get(url) ?? []), { variables, closures, seenBy }])
      this.assigned.set(module, this.assigned.get(module))
      const read = (): Contents => variablesOf(this.#inspector.capturesOf(closure).scopes[index])
      const restore: Container['restore'] = (name, before) =>
        this.#inspector.assignOnCall(closures, {
          url,
          name: name as string,
          from: read().get(name),
          to: before.get(name),
        })
      const place = { kind: 'variable' as const, steps: [], module, seenBy, captor: isShared ? undefined : captor }
      const stillHolds = (): boolean => {
        const assigned = this.assigned.get(module)
        return assigned !== undefined && !names.some((name) => assigned.has(name))
      }
      const names = [...variables.keys()] as string[]
      let first: Contents | undefined = variables
      // The inspector has just been asked, and is slow.
      const readOnce = (): Contents => {
        const known = first
        first = undefined
        return known ?? read()
      }
      const container: Container = { shape: 'object', read: readOnce, stillHolds, restore }
      return { container, place, script: url, isLibrary: url.includes('/node_modules/') }
    })
  }
}

function isTooling(url: string): boolean {
  return NODES_OWN.test(url) || pathOf(url).startsWith(OWN_FOLDER) || TOOLING.test(url)
}

function pathOf(url: string): string {
  return (url.startsWith('file:') && tryOrUndefined(() => fileURLToPath(url))) || url
}

function isModuleLevel(scopes: ClosureScope[]): boolean {
  const [inner, outer] = scopes.map(({ description }) => description)
  return outer === undefined ? MODULE_SCOPE.test(inner ?? '') : outer === 'Closure' && inner === 'Block'
}

function variablesOf(scope: ClosureScope | undefined): Contents {
  return new Map(scope ? Object.keys(scope.object).map((name) => [name, propertyOf(scope.object, name)]) : [])
}

function areAlike(a: Contents, b: Contents): boolean {
  return a.size === b.size && [...a].every(([name, value]) => b.has(name) && isSame(b.get(name), value))
}
