import { types } from 'node:util'
import { isReference } from '../../../shared/sanitize/reading.ts'
import type { Address } from './codec/graph.ts'
import type { OwnValue } from './codec/sides.ts'

export type NamedValue = [name: string, value: unknown]

export interface SearchBounds {
  deepest: number
  /** The role of an object that is one of the entries. */
  topRole: OwnValue['role']
  /** Gets each object and function that is found, with what it holds. */
  onFound?(owner: object, inside: NamedValue[], depth: number): void
}

/** Bounds on the search below an export or a variable, so that a large fixture costs nothing. */
export const DEEPEST_SEARCH = 4
const WIDEST = 1000
const MOST_PER_MODULE = 20_000

/** Imports, `import.meta` and the rest of what Vitest hands to a module. */
export const PROVIDED = /^(__vite_ssr_\w+|__vi_import_\w+|module|exports)$/

/** Values of which another process has its own, each with its address. The first address that is found stays. */
export class OwnValues {
  readonly byValue = new Map<unknown, OwnValue>()
  readonly #byAddress = new Map<string, unknown>()
  #budget = 0

  at(address: Address): unknown {
    return this.#byAddress.get(keyOf(address))
  }

  add(value: unknown, address: Address, role: OwnValue['role']): boolean {
    if ((!isReference(value) && typeof value !== 'symbol') || this.byValue.has(value)) return false
    this.byValue.set(value, { address, role })
    this.#byAddress.set(keyOf(address), value)
    return true
  }

  search(start: Omit<Address, 'path'>, entries: NamedValue[], { deepest, topRole, onFound }: SearchBounds): void {
    const queue = entries.map(([name, value]): [string[], unknown] => [[name], value])
    this.#budget = MOST_PER_MODULE
    for (const [path, value] of queue) {
      const name = path.at(-1) as string
      const isCode = typeof value !== 'object' || name === 'prototype' || (path.length === 1 && PROVIDED.test(name))
      if (!this.add(value, { ...start, path }, isCode ? 'code' : path.length > 1 ? 'data' : topRole)) continue
      if (typeof value === 'symbol' || types.isProxy(value) || ArrayBuffer.isView(value)) continue
      const inside = this.#inside(value as object, path.length < deepest)
      onFound?.(value as object, inside, path.length)
      for (const [key, inner] of inside) queue.push([[...path, key], inner])
    }
  }

  /** A class's prototype is found whatever the bounds. */
  #inside(value: object, mayDescend: boolean): NamedValue[] {
    const isWithinBounds = mayDescend && this.#budget > 0 && !(Array.isArray(value) && value.length > WIDEST)
    const names = isWithinBounds ? Object.getOwnPropertyNames(value) : []
    const chosen = names.length > 0 && names.length <= WIDEST ? names : typeof value === 'function' ? ['prototype'] : []
    this.#budget -= chosen.length
    return dataOf(value, chosen)
  }
}

/** The properties that hold an object, a function or a symbol. It runs no getter. */
export function dataOf(owner: object, names = Object.getOwnPropertyNames(owner)): NamedValue[] {
  const entries: NamedValue[] = []
  for (let index = 0; index < names.length; index++) {
    const name = names[index] as string
    // Reading an error's stack formats it.
    const value = name === 'stack' ? undefined : Object.getOwnPropertyDescriptor(owner, name)?.value
    if (isReference(value) || typeof value === 'symbol') entries.push([name, value])
  }
  return entries
}

export function inGlobals(...path: string[]): Address {
  return { root: 'global', module: '', path }
}

function keyOf({ root, module, path, isLate }: Address): string {
  return [root, isLate, module, ...path].join('\0')
}
