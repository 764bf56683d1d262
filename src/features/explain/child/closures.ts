// Finds the variables of modules, suites and closures through the functions that can see them.
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Scope } from '../../../child/inspect/session.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { type Container, isSame, propertyOf, type Slots } from './containers.ts'
import type { Inspector } from './inspector.ts'
import type { Recording } from './place.ts'

type NewScope = Omit<Recording, 'before'> & { isLibrary: boolean }

/** A scope that exists once, and the functions that are known to see it. */
interface SharedScope {
  url: string
  variables: Slots
  closures: Set<object>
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
  readonly #shared: SharedScope[] = []

  constructor(inspector: Inspector) {
    this.#inspector = inspector
  }

  /** The user's functions inside those that Vitest has wrapped. */
  unwrap(wrapped: unknown[]): object[] {
    const found: object[] = []
    const seen = new Set<unknown>()
    let layer = wrapped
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

  /** The scopes of a function that have no recording yet. `peers` are functions that see the same ones. */
  newScopesOf(closure: object, captor: string | undefined, peers: object[]): NewScope[] {
    const { url, scopes } = this.#inspector.capturesOf(closure)
    if (isTooling(url)) return []
    const module = pathOf(url)
    return scopes.flatMap((scope, index) => {
      const variables = variablesOf(scope)
      // The inspector gives a scope no identity. Two that one factory made may be alike and still be two.
      const isShared = captor === undefined || (index >= scopes.length - 2 && isModuleLevel(scopes.slice(index)))
      const known = this.#shared.find((other) => other.url === url && areAlike(other.variables, variables))
      const closures = known?.closures ?? new Set<object>()
      for (const each of [closure, ...peers]) closures.add(each)
      if (known) return []
      if (isShared) this.#shared.push({ url, variables, closures })
      const read = (): Slots => variablesOf(this.#inspector.capturesOf(closure).scopes[index])
      const restore: Container['restore'] = (name, before) =>
        this.#inspector.assignOnCall(closures, {
          url,
          name: name as string,
          from: read().get(name),
          to: before.get(name),
        })
      const place = { kind: 'variable' as const, steps: [], module, captor: isShared ? undefined : captor }
      const container: Container = { shape: 'object', read, restore }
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

function isModuleLevel(scopes: Scope[]): boolean {
  const [inner, outer] = scopes.map(({ description }) => description)
  return outer === undefined ? MODULE_SCOPE.test(inner ?? '') : outer === 'Closure' && inner === 'Block'
}

function variablesOf(scope: Scope | undefined): Slots {
  return new Map(scope ? Object.keys(scope.object).map((name) => [name, propertyOf(scope.object, name)]) : [])
}

function areAlike(a: Slots, b: Slots): boolean {
  return a.size === b.size && [...a].every(([name, value]) => b.has(name) && isSame(b.get(name), value))
}
