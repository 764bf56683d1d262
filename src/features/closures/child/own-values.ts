import { Buffer } from 'node:buffer'
import process from 'node:process'
import { types } from 'node:util'
import type { EvaluatedModule } from '../../../child/vitest/internals.ts'
import { isObject, isReference, peek } from '../../../shared/sanitize/reading.ts'
import { isNative, sourceOf } from './captures.ts'
import type { Address } from './graph.ts'
import type { CallingFile } from './index.ts'
import { type Entry, exportsOf, variablesOf } from './module-contents.ts'

export interface OwnValue {
  address: Address
  /**
   * Each process has its own `code`: functions, prototypes, symbols and modules. It also has its own `state`, such as an
   * object that an import exports, though a result holds a copy of that. The contents of `data` always cross.
   */
  role: 'code' | 'state' | 'data'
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
  readonly #file: CallingFile
  readonly #byValue = new Map<unknown, OwnValue>()
  readonly #byAddress = new Map<string, unknown>()
  readonly #searched = new Set<unknown>()
  #budget = 0

  /** Whichever finds a value first decides: an export is no copy because the test file also has it in a variable. */
  constructor(file: CallingFile) {
    this.#file = file
    const inGlobal = (...path: string[]): Address => ({ root: 'global', module: '', path })
    this.#add(globalThis, inGlobal(), 'code')
    this.#add(process, inGlobal('process'), 'code')
    this.#add(process.env, inGlobal('process', 'env'), 'state')
    this.#add(Buffer.prototype, inGlobal('Buffer', 'prototype'), 'code')
    this.#add(peek(globalThis, GLOBAL_EXPECT), inGlobal('expect-global'), 'code')
    const addGlobals = (isEnumerable: boolean): void => {
      for (const [name, { value, enumerable }] of Object.entries(Object.getOwnPropertyDescriptors(globalThis))) {
        if (enumerable !== isEnumerable || isNativeMethod(value)) continue
        this.#add(value, inGlobal(name), enumerable && isObject(value) ? 'state' : 'code')
        if (typeof value === 'function') this.#add(value.prototype, inGlobal(name, 'prototype'), 'code')
      }
    }
    addGlobals(false)
    for (const name of Object.getOwnPropertyNames(Symbol)) {
      if (typeof peek(Symbol, name) === 'symbol') this.#add(peek(Symbol, name), inGlobal('Symbol', name), 'code')
    }
    const modules = this.#newModules()
    const isMock = ({ id }: EvaluatedModule): boolean => id.startsWith('mock:')
    for (const module of modules) if (!isMock(module)) this.#search('exports', module.id, exportsOf(module))
    // What the test file made is its data, though it has handed that to a module or, by `vi.hoisted`, to a mock.
    for (const id of file.scopes.keys()) if (file.isTestFile(id)) this.#search('scope', id, variablesOf(id, file))
    for (const module of modules) if (isMock(module)) this.#search('exports', module.id, exportsOf(module))
    for (const { id } of modules) this.#search('scope', id, variablesOf(id, file))
    addGlobals(true)
  }

  /** Takes in what has been imported since the file loaded. A test may have put its own values into those modules. */
  addNewModules(): void {
    for (const module of this.#newModules()) {
      const code = module.meta?.code
      const isDeclared = ([, value]: Entry): boolean =>
        typeof value === 'function' && code?.includes(sourceOf(value)) === true
      const deepest = code ? 1 : DEEPEST
      this.#search('exports', module.id, exportsOf(module), deepest)
      this.#search('scope', module.id, variablesOf(module.id, this.#file).filter(isDeclared), deepest)
    }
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
        ? Object.fromEntries(variablesOf(module, this.#file))
        : root === 'global'
          ? globalThis
          : this.#file.modules.get(module)?.exports
    return path.reduce(peek, start as unknown)
  }

  #newModules(): EvaluatedModule[] {
    const modules = [...this.#file.modules.values()].filter(
      ({ id, exports }) => isObject(exports) && !this.#searched.has(exports) && !this.#file.isTestFile(id),
    )
    for (const { id, exports } of modules) {
      this.#searched.add(exports)
      this.#add(exports, { root: 'exports', module: id, path: [] }, 'code')
    }
    return modules
  }

  #search(root: Address['root'], module: string, entries: Entry[], deepest = DEEPEST): void {
    const topRole = this.#file.isTestFile(module) ? 'data' : 'state'
    const queue = entries.map(([name, value]): [string[], unknown] => [[name], value])
    this.#budget = MOST_PER_MODULE
    for (const [path, value] of queue) {
      const name = path.at(-1) as string
      const isCode = typeof value !== 'object' || name === 'prototype' || (path.length === 1 && PROVIDED.test(name))
      if (!this.#add(value, { root, module, path }, isCode ? 'code' : path.length > 1 ? 'data' : topRole)) continue
      for (const [key, inner] of this.#inside(value, path.length < deepest)) queue.push([[...path, key], inner])
    }
  }

  /** Runs no getter and no trap. A class's prototype is found whatever the bounds. */
  #inside(value: unknown, mayDescend: boolean): Entry[] {
    if (typeof value === 'symbol' || types.isProxy(value) || ArrayBuffer.isView(value)) return []
    const isWithinBounds = mayDescend && this.#budget > 0 && !(Array.isArray(value) && value.length > WIDEST)
    const names = isWithinBounds ? Object.getOwnPropertyNames(value) : []
    const chosen = names.length > 0 && names.length <= WIDEST ? names : typeof value === 'function' ? ['prototype'] : []
    this.#budget -= chosen.length
    // Reading an error's stack formats it.
    return chosen.flatMap((name) =>
      name === 'stack' ? [] : [[name, Object.getOwnPropertyDescriptor(value, name)?.value]],
    )
  }

  #add(value: unknown, address: Address, role: OwnValue['role']): boolean {
    if ((!isReference(value) && typeof value !== 'symbol') || this.#byValue.has(value)) return false
    this.#byValue.set(value, { address, role })
    this.#byAddress.set(keyOf(address), value)
    return true
  }
}

function keyOf({ root, module, path }: Address): string {
  return [root, module, ...path].join('\0')
}

/** The `expect` of a test's context stands for the global one. */
function isExpect(value: unknown): boolean {
  return typeof value === 'function' && ['getState', 'soft', 'hasAssertions'].every((key) => Object.hasOwn(value, key))
}

/** Such as `parseInt`. Native functions do not cross, though the built-in classes do. */
function isNativeMethod(value: unknown): boolean {
  return typeof value === 'function' && !value.prototype && isNative(value)
}
