import { Buffer } from 'node:buffer'
import process from 'node:process'
import { types } from 'node:util'
import type { Closure } from '../../shared/sanitize/closures.ts'
import { peek } from '../../shared/sanitize/reading.ts'
import type { LoadedFile } from '../call-host.ts'
import type { EvaluatedModule } from '../vitest/internals.ts'
import { SCOPE_MARKER } from '../vitest/module-scopes.ts'
import { isNative, sourceOf } from './captures.ts'
import type { Address } from './graph.ts'
import { inspect } from './inspector.ts'

export interface OwnValue {
  address: Address
  /** Whether its contents cross. If not, each process has its own, in whatever state. */
  isData: boolean
}

/** Bounds on the search below an export or a variable, so that a large fixture costs nothing. */
const DEEPEST = 4
const WIDEST = 1000
const MOST_PER_MODULE = 20_000

/** Imports, `import.meta` and the rest of what Vitest hands to a module. */
const PROVIDED = /^(__vite_ssr_\w+|__vi_import_\w+|module|exports)$/

const GLOBAL_EXPECT = Symbol.for('expect-global')

/** What every process has once it has loaded the file: globals, exports, and what top-level variables hold. */
export class OwnValues {
  readonly #file: LoadedFile
  readonly #byValue = new Map<unknown, OwnValue>()
  readonly #byAddress = new Map<string, unknown>()
  readonly #searched = new Set<unknown>()
  #budget = 0

  /** Whichever finds a value first decides: an export is no copy because the test file also has it in a variable. */
  constructor(file: LoadedFile) {
    this.#file = file
    const inGlobal = (...path: string[]): Address => ({ root: 'global', module: '', path })
    this.#add(globalThis, inGlobal(), false)
    this.#add(process, inGlobal('process'), false)
    this.#add(process.env, inGlobal('process', 'env'), false)
    this.#add(Buffer.prototype, inGlobal('Buffer', 'prototype'), false)
    this.#add(peek(globalThis, GLOBAL_EXPECT), inGlobal('expect-global'), false)
    const addGlobals = (isEnumerable: boolean): void => {
      for (const [name, { value, enumerable }] of Object.entries(Object.getOwnPropertyDescriptors(globalThis))) {
        if (enumerable !== isEnumerable || isNativeMethod(value)) continue
        this.#add(value, inGlobal(name), false)
        if (typeof value === 'function') this.#add(value.prototype, inGlobal(name, 'prototype'), false)
      }
    }
    addGlobals(false)
    for (const name of Object.getOwnPropertyNames(Symbol)) {
      if (typeof peek(Symbol, name) === 'symbol') this.#add(peek(Symbol, name), inGlobal('Symbol', name), false)
    }
    this.addNewModules()
    addGlobals(true)
  }

  /** Takes in what has been imported since the last time. */
  addNewModules(): void {
    const isNew = (root: unknown): boolean =>
      Object(root) === root && !this.#searched.has(root) && Boolean(this.#searched.add(root))
    const modules = [...this.#file.modules.values()].filter(
      ({ id, exports }) => !this.#file.isTestFile(id) && isNew(exports),
    )
    const testFiles = [...this.#file.scopes.values()].filter((scope) => this.#file.isTestFile(scope.id) && isNew(scope))
    const addExports = ({ id, exports }: EvaluatedModule): void =>
      this.#search(
        'exports',
        id,
        Object.keys(exports as object).map((name) => [name, peek(exports, name)]),
      )
    const addVariables = ({ id }: { id: string }): void => this.#search('scope', id, this.#variablesOf(id))
    const isMock = ({ id }: { id: string }): boolean => id.startsWith('mock:')
    for (const { id, exports } of modules) this.#add(exports, { root: 'exports', module: id, path: [] }, false)
    modules.filter((module) => !isMock(module)).forEach(addExports)
    modules.forEach(addVariables)
    testFiles.forEach(addVariables)
    // What `vi.hoisted` made is the test file's data, though a mock exports it.
    modules.filter(isMock).forEach(addExports)
  }

  find(value: unknown): OwnValue | undefined {
    return (
      this.#byValue.get(value) ?? (isExpect(value) ? this.#byValue.get(peek(globalThis, GLOBAL_EXPECT)) : undefined)
    )
  }

  at(address: Address): unknown {
    const { root, module, path } = address
    const known = this.#byAddress.get(keyOf(address))
    if (known !== undefined) return known
    const start =
      root === 'scope'
        ? Object.fromEntries(this.#variablesOf(module))
        : root === 'global'
          ? globalThis
          : this.#file.modules.get(module)?.exports
    return path.reduce(peek, start as unknown)
  }

  #variablesOf(id: string): [string, unknown][] {
    const inside = this.#file.scopes.get(id)?.evaluate ?? exportGetterOf(this.#file.modules.get(id))
    return ((inside && inspect(inside)?.scopes) ?? []).flatMap((scope) =>
      Object.keys(scope).flatMap((name): [string, unknown][] =>
        name === SCOPE_MARKER || name === 'arguments' ? [] : [[name, peek(scope, name)]],
      ),
    )
  }

  #search(root: Address['root'], module: string, entries: [string, unknown][]): void {
    const holdsData = this.#file.isTestFile(module)
    const queue = entries.map(([name, value]): [string[], unknown] => [[name], value])
    this.#budget = MOST_PER_MODULE
    for (const [path, value] of queue) {
      const name = path.at(-1) as string
      const isData =
        typeof value === 'object' && name !== 'prototype' && (path.length > 1 || (holdsData && !PROVIDED.test(name)))
      if (!this.#add(value, { root, module, path }, isData)) continue
      for (const [key, inner] of this.#inside(value, path)) queue.push([[...path, key], inner])
    }
  }

  /** Runs no getter and no trap. A class's prototype is found whatever the bounds. */
  #inside(value: unknown, path: string[]): [string, unknown][] {
    if (typeof value === 'symbol' || types.isProxy(value) || ArrayBuffer.isView(value)) return []
    const isWithinBounds = path.length < DEEPEST && this.#budget > 0 && !(Array.isArray(value) && value.length > WIDEST)
    const names = isWithinBounds ? Object.getOwnPropertyNames(value) : []
    const chosen = names.length > 0 && names.length <= WIDEST ? names : typeof value === 'function' ? ['prototype'] : []
    this.#budget -= chosen.length
    // Reading an error's stack formats it.
    return chosen.flatMap((name) =>
      name === 'stack' ? [] : [[name, Object.getOwnPropertyDescriptor(value, name)?.value]],
    )
  }

  #add(value: unknown, address: Address, isData: boolean): boolean {
    if ((Object(value) !== value && typeof value !== 'symbol') || this.#byValue.has(value)) return false
    this.#byValue.set(value, { address, isData })
    this.#byAddress.set(keyOf(address), value)
    return true
  }
}

function keyOf({ root, module, path }: Address): string {
  return [root, module, ...path].join('\0')
}

/** A function from inside a module whose scope is not exposed. It sees all that the module's other functions do. */
function exportGetterOf(module: EvaluatedModule | undefined): Closure | undefined {
  const code = module?.meta?.code
  if (!code || types.isProxy(module.exports)) return undefined
  const getters = Object.values(Object.getOwnPropertyDescriptors(module.exports ?? {})).map(({ get }) => get)
  return getters.find((get) => get && code.includes(sourceOf(get)))
}

/** The `expect` of a test's context stands for the global one. */
function isExpect(value: unknown): boolean {
  return typeof value === 'function' && ['getState', 'soft', 'hasAssertions'].every((key) => Object.hasOwn(value, key))
}

/** Such as `parseInt`. Native functions do not cross, though the built-in classes do. */
function isNativeMethod(value: unknown): boolean {
  return typeof value === 'function' && !value.prototype && isNative(value)
}
