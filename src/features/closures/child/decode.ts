import { types } from 'node:util'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import type { Closure } from '../../../shared/sanitize/closures.ts'
import { bytesOf } from '../../../shared/sanitize/labels.ts'
import { isObject } from '../../../shared/sanitize/reading.ts'
import {
  type Address,
  type Code,
  type FunctionShape,
  type Graph,
  type GraphNode,
  type ObjectNode,
  readGraph,
  type Slot,
  type Variable,
} from './graph.ts'
import type { CallingFile } from './index.ts'
import { evaluateInside, inspect } from './inspector.ts'
import type { OwnValues } from './own-values.ts'
import { applyIntegrity, writeProperties } from './properties.ts'
import { type Cell, rebuild } from './rebuild.ts'

/** The nodes whose values need no filling. */
const COMPLETE_KINDS = new Set<GraphNode['kind']>(['own', 'returning', 'primitive', 'symbol', 'registered'])

/** Reads what an `Encoder` wrote. Every object is made before any is filled, so cycles need no care. */
export class Decoder {
  /** The classes and symbols that it made, which must go back as what they were. */
  readonly received = new Map<unknown, number>()
  readonly #file: CallingFile
  readonly #own: OwnValues
  readonly #sent: unknown[] | undefined
  readonly #graph: Graph
  readonly #made: unknown[]
  readonly #cells = new Map<Variable, Cell | undefined>()
  readonly #assignments: (() => void)[] = []

  /** The caller gives `sent`, the values of its call. Only the called process, which has none, changes its modules. */
  constructor(file: CallingFile, own: OwnValues, text: string, sent?: unknown[]) {
    this.#file = file
    this.#own = own
    this.#sent = sent
    this.#graph = withRealBuiltins(() => readGraph(text))
    this.#made = Array(this.#graph.nodes.length)
  }

  /** Imports what the other process imported after it had loaded the file. */
  async importModules(): Promise<void> {
    const ids = this.#graph.nodes.flatMap((node) =>
      node.kind === 'own' && node.address.module ? [node.address.module] : [],
    )
    for (const id of new Set(ids))
      if (!this.#file.modules.get(id)?.exports && !id.startsWith('mock:')) await this.#file.importModule(id)
  }

  decode(): unknown {
    const { nodes, root } = this.#graph
    this.#own.addNewModules()
    nodes.forEach((node, index) => {
      const value = this.#valueIn([index])
      if (isCopied(node)) this.#fill(value as object, node)
    })
    for (const assign of this.#assignments) assign()
    return this.#valueIn(root)
  }

  readonly #valueIn = (slot: Slot): unknown => {
    if (!isObject(slot)) return slot
    const [index] = slot
    if (index in this.#made) return this.#made[index]
    const node = this.#graph.nodes[index] as GraphNode
    const value = this.#make(node)
    const isClass = node.kind === 'function' && this.#graph.codes[node.code]?.form === 'class'
    if (isClass || node.kind === 'prototype' || node.kind === 'symbol') this.received.set(value, index)
    this.#made[index] = value
    return value
  }

  #make(node: GraphNode): unknown {
    if (node.kind === 'own') return this.#ownValue(node.address)
    if (node.kind === 'primitive') return node.value
    if (node.kind === 'returning') return this.#sent?.[node.index]
    if (node.kind === 'symbol') return node.isGlobal ? Symbol.for(node.description as string) : Symbol(node.description)
    if (node.kind === 'registered') return this.#file.registry?.parse(node.text)
    if (node.kind === 'function') return this.#makeFunction(node)
    if (node.kind === 'prototype') return (this.#valueIn(node.of) as Closure).prototype
    const fresh = emptyObject(node)
    const own = node.updates && !this.#sent ? this.#own.at(node.updates) : undefined
    return isObject(own) && reset(own, fresh) ? own : fresh
  }

  #ownValue(address: Address): unknown {
    const value = this.#own.at(address)
    if (value !== undefined) return value
    throw new Error(
      `runInProcess: the other process has no ${address.path.join('.') || 'exports'} in ${address.module || 'its globals'}. ` +
        'Import it at the top of the file, or inside the closure.',
    )
  }

  #makeFunction({ code, variables, self }: FunctionShape): Closure {
    const used = variables.map((index) => this.#graph.variables[index] as Variable)
    const shared = new Map<string, Cell>()
    for (const variable of used) {
      const cell = this.#cellOf(variable)
      if (cell) shared.set(variable.name, cell)
    }
    const { closure, assign } = rebuild(this.#graph.codes[code] as Code, shared, this.#valueIn(self))
    const locals = used.filter(({ name }) => !shared.has(name))
    this.#assignments.push(() => assign(locals.map(({ value }) => this.#valueIn(value))))
    return closure
  }

  #cellOf(variable: Variable): Cell | undefined {
    if (this.#cells.has(variable)) return this.#cells.get(variable)
    const cell = (this.#sent ? undefined : this.#topLevelCell(variable)) ?? (variable.isShared ? newCell() : undefined)
    this.#cells.set(variable, cell)
    if (cell) this.#assignments.push(() => cell.set(this.#valueIn(variable.value)))
    return cell
  }

  /** The module's own variable, so that its functions see what the closure does. A constant has none. */
  #topLevelCell({ name, module }: Variable): Cell | undefined {
    const scope = module === undefined || name.startsWith('__vi') ? undefined : this.#file.scopes.get(module)
    const code = `${name} = ${name}, [() => ${name}, (${name}_) => { ${name} = ${name}_ }]`
    const inspected = scope && inspect(scope.probe)
    const accessors = (inspected && evaluateInside(inspected, scope.probe, `(${code})`)?.value) as
      | [Cell['get'], Cell['set']]
      | undefined
    return accessors && { get: accessors[0], set: accessors[1], module }
  }

  #fill(value: object, node: ObjectNode): void {
    if (node.kind === 'array') {
      const array = value as unknown[]
      if (Object.isExtensible(array))
        for (let index = 0; index < node.items.length; index++) array[index] = this.#valueIn(node.items[index])
      else for (const [index, item] of node.items.entries()) Reflect.set(array, index, this.#valueIn(item))
    } else if (node.kind === 'set') for (const item of node.items) Set.prototype.add.call(value, this.#valueIn(item))
    else if (node.kind === 'map') {
      for (let index = 0; index < node.items.length; index += 2) {
        Map.prototype.set.call(value, this.#valueIn(node.items[index]), this.#valueIn(node.items[index + 1]))
      }
    }
    if (node.properties) writeProperties(value, node.properties, this.#valueIn)
    if ('prototype' in node) Reflect.setPrototypeOf(value, this.#valueIn(node.prototype) as object | null)
    applyIntegrity(value, node.integrity)
  }
}

function isCopied(node: GraphNode): node is ObjectNode {
  return !COMPLETE_KINDS.has(node.kind)
}

function newCell(): Cell {
  let held: unknown
  const set = (value: unknown): void => {
    held = value
  }
  return { get: () => held, set, module: undefined }
}

function emptyObject(node: ObjectNode): object {
  if (node.kind === 'leaf') return node.value
  if (node.kind === 'dom-exception') return new DOMException(node.message, node.name)
  if (node.kind === 'error') return new Error()
  if (node.kind === 'map') return new Map()
  if (node.kind === 'set') return new Set()
  return node.kind === 'array' ? [] : {}
}

/** Makes an object of the file's like the fresh one, and says whether that could be done. */
function reset(own: object, fresh: object): boolean {
  if (Array.isArray(own) && Array.isArray(fresh)) Reflect.set(own, 'length', 0)
  else if (types.isMap(own) && types.isMap(fresh)) Map.prototype.clear.call(own)
  else if (types.isSet(own) && types.isSet(fresh)) Set.prototype.clear.call(own)
  else if (types.isDate(own) && types.isDate(fresh)) own.setTime(fresh.getTime())
  else if (ArrayBuffer.isView(own) && ArrayBuffer.isView(fresh) && own.byteLength === fresh.byteLength) {
    bytesOf(own).set(bytesOf(fresh))
    return true
  } else if (Object.getPrototypeOf(fresh) !== Object.prototype && !types.isNativeError(fresh)) return false
  for (const key of Reflect.ownKeys(own)) if (Object.isExtensible(own)) Reflect.deleteProperty(own, key)
  return true
}
