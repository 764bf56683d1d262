import { Buffer } from 'node:buffer'
import process from 'node:process'
import { isObject, peek } from '../../../shared/sanitize/reading.ts'
import { isMock, isNative, sourceOf } from './codec/captures.ts'
import type { Address } from './codec/graph.ts'
import type { OwnValue } from './codec/sides.ts'
import type { CallingFile, LoadedModule } from './index.ts'
import { builtinExports, loadedBuiltins } from './node/loaded-modules.ts'
import { DEEPEST_SEARCH, dataOf, inGlobals, type NamedValue, OwnValues, type SearchBounds } from './own-values.ts'
import { asymmetricPrototypes } from './vitest/matchers.ts'
import { exportsOf, namespaceOf, variablesOf } from './vitest/module-contents.ts'
import type { Mock } from './vitest/spies.ts'

/** Where the file had a function as it loaded. */
export type MethodPlace = [owner: object, key: string, method: unknown]

export const MOCK_PREFIX = 'mock:'
const GLOBAL_EXPECT: symbol = Symbol.for('expect-global')

/** What every process has once it has loaded the file: globals, exports, and what top-level variables hold. */
export class FileValues {
  readonly mocks: Mock[] = []
  readonly methods: MethodPlace[] = []
  /** Such as `Date.now`. They do not cross, but a stub may call the one that it stands for. */
  platformMethods: MethodPlace[] = []
  readonly #file: CallingFile
  readonly #own = new OwnValues()
  #platform: OwnValues | undefined
  readonly #searched = new Set<unknown>()

  /** Whichever finds a value first decides: an export is no copy because the test file also has it in a variable. */
  constructor(file: CallingFile, spies: Mock[]) {
    this.#file = file
    const own = this.#own
    own.add(globalThis, inGlobals(), 'code')
    own.add(process, inGlobals('process'), 'code')
    own.add(process.env, inGlobals('process', 'env'), 'state')
    for (const name of ['stdout', 'stderr'] as const) own.add(process[name], inGlobals('process', name), 'code')
    own.add(Buffer.prototype, inGlobals('Buffer', 'prototype'), 'code')
    own.add(peek(globalThis, GLOBAL_EXPECT), inGlobals('expect-global'), 'code')
    for (const [name, prototype] of asymmetricPrototypes(file.vitest))
      own.add(prototype, inGlobals('expect-global', name, 'prototype'), 'code')
    const addGlobals = (isEnumerable: boolean): void => {
      for (const [name, { value, enumerable }] of Object.entries(Object.getOwnPropertyDescriptors(globalThis))) {
        if (enumerable !== isEnumerable || isNativeMethod(value)) continue
        own.add(value, inGlobals(name), enumerable && isObject(value) ? 'state' : 'code')
        if (typeof value === 'function') own.add(value.prototype, inGlobals(name, 'prototype'), 'code')
      }
    }
    addGlobals(false)
    for (const [name, value] of dataOf(Symbol))
      if (typeof value === 'symbol') own.add(value, inGlobals('Symbol', name), 'code')
    const search = (root: Address['root'], module: string, entries: NamedValue[]): void => {
      const topRole = file.isTestFile(module) ? 'data' : 'state'
      own.search({ root, module }, entries, { deepest: DEEPEST_SEARCH, topRole, onFound: this.#noteMethods })
    }
    const modules = this.#newModules(undefined)
    const isMocked = ({ id }: LoadedModule): boolean => id.startsWith(MOCK_PREFIX)
    for (const module of modules) if (!isMocked(module)) search('exports', module.id, exportsOf(module))
    // What the test file made is its data, though it has handed that to a module or, by `vi.hoisted`, to a mock.
    for (const id of file.scopes.keys()) if (file.isTestFile(id)) search('scope', id, variablesOf(id, file))
    for (const module of modules) if (isMocked(module)) search('exports', module.id, exportsOf(module))
    for (const { id } of modules) search('scope', id, variablesOf(id, file))
    addGlobals(true)
    for (const [module, exports] of loadedBuiltins()) own.add(exports, { root: 'builtin', module, path: [] }, 'code')
    for (const [index, mock] of [...file.mocksMade.map((each) => each.deref()), ...spies].entries())
      own.add(mock, { root: 'mocks', module: '', path: [String(index)] }, 'code')
    for (const value of own.byValue.keys()) if (isMock(value)) this.mocks.push(value as Mock)
  }

  /** Takes in what has been imported since the file loaded. A test may have put its own values into those modules. */
  addNewModules(): void {
    const onFound = (value: object): unknown => isMock(value) && this.mocks.push(value as Mock)
    for (const module of this.#newModules(true)) {
      const code = module.id.startsWith(MOCK_PREFIX) ? undefined : module.meta?.code
      const isDeclared = ([, value]: NamedValue): boolean =>
        typeof value === 'function' && code?.includes(sourceOf(value)) === true
      const bounds: SearchBounds = { deepest: code ? 1 : DEEPEST_SEARCH, topRole: 'state', onFound }
      const start = { module: module.id, isLate: true } as const
      this.#own.search({ root: 'exports', ...start }, exportsOf(module), bounds)
      this.#own.search({ root: 'scope', ...start }, variablesOf(module.id, this.#file).filter(isDeclared), bounds)
    }
  }

  find(value: unknown): OwnValue | undefined {
    return this.#own.byValue.get(value)
  }

  /** For an object that the search at load did not reach. */
  adopt(value: unknown, address: Address): void {
    this.#own.add(value, address, typeof value === 'function' || address.root === 'global' ? 'code' : 'state')
  }

  findPlatformMethod(value: unknown): OwnValue | undefined {
    return typeof value === 'function' ? this.#platformValues().byValue.get(value) : undefined
  }

  /** Imports what the other process imported after it had loaded the file. */
  async prepare(addresses: Address[]): Promise<void> {
    const late = addresses.filter(({ root, isLate }) => isLate && (root === 'exports' || root === 'scope'))
    for (const id of new Set(late.map(({ module }) => module))) {
      if (id.startsWith(MOCK_PREFIX)) await this.#file.importModule(id.slice(MOCK_PREFIX.length))
      else if (!namespaceOf(this.#file.modules.get(id))) await this.#file.importModule(id)
    }
    if (late.length > 0) this.addNewModules()
  }

  at(address: Address): unknown {
    const known = this.#own.at(address) ?? (address.isLate ? undefined : this.#platformValues().at(address))
    if (known !== undefined) return known
    const found = address.path.reduce(peek, this.#startOf(address))
    this.adopt(found, address)
    return found
  }

  #platformValues(): OwnValues {
    if (this.#platform) return this.#platform
    this.#platform = new OwnValues()
    for (const [owner, key, method] of this.platformMethods) {
      const { address } = this.find(owner) as OwnValue
      this.#platform.add(method, { ...address, path: [...address.path, key] }, 'code')
    }
    return this.#platform
  }

  #startOf({ root, module }: Address): unknown {
    if (root === 'scope') return Object.fromEntries(variablesOf(module, this.#file))
    if (root === 'builtin') return builtinExports(module)
    return root === 'global' ? globalThis : namespaceOf(this.#file.modules.get(module))
  }

  #newModules(isLate: true | undefined): LoadedModule[] {
    const modules: LoadedModule[] = []
    for (const module of this.#file.modules.values()) {
      const namespace = namespaceOf(module)
      if (!namespace || this.#searched.has(namespace) || this.#file.isTestFile(module.id)) continue
      this.#searched.add(namespace)
      this.#own.add(namespace, { root: 'exports', module: module.id, path: [], isLate }, 'code')
      modules.push(module)
    }
    return modules
  }

  readonly #noteMethods = (owner: object, inside: NamedValue[], depth: number): void => {
    if (isMock(owner)) return
    for (const [key, value] of inside) if (typeof value === 'function') this.methods.push([owner, key, value])
    if (depth === 1 && isObject(owner) && !Array.isArray(owner)) this.methods.push(...inheritedMethods(owner))
  }
}

/** A test stubs one of these by giving the instance its own. */
export function inheritedMethods(owner: object): MethodPlace[] {
  const places: MethodPlace[] = []
  for (let each = Object.getPrototypeOf(owner); each && each !== Object.prototype; each = Object.getPrototypeOf(each)) {
    for (const [key, value] of dataOf(each))
      if (typeof value === 'function' && peek(owner, key) === value) places.push([owner, key, value])
  }
  return places
}

/** Such as `parseInt`. Native functions do not cross, though the built-in classes do. */
function isNativeMethod(value: unknown): boolean {
  return typeof value === 'function' && !value.prototype && isNative(value)
}
