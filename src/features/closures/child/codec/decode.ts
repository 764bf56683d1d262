import { types } from 'node:util'
import { withRealBuiltins } from '../../../../child/node/builtins.ts'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { bytesOf } from '../../../../shared/sanitize/labels.ts'
import { isObject, isReference } from '../../../../shared/sanitize/reading.ts'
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
import { applyIntegrity, writeProperties } from './properties.ts'
import { type Cell, rebuild } from './rebuild.ts'
import type { GraphReader } from './sides.ts'

/** The nodes whose values need no filling. */
const COMPLETE_KINDS = new Set<GraphNode['kind']>([
  'own',
  'returning',
  'primitive',
  'symbol',
  'registered',
  'made',
  'absent',
])

/** Reads what an `Encoder` wrote, a section at a time. Every object is made before any is filled, so cycles need no care. */
export class Decoder {
  /** The classes, symbols and mocks that it made, which must go back as what they were. */
  readonly received = new Map<unknown, number>()
  readonly #reader: GraphReader
  readonly #graph: Graph
  readonly #made: unknown[]
  readonly #cells = new Map<Variable, Cell | undefined>()
  readonly #assignments: (() => void)[] = []
  #indexes: Map<unknown, number> | undefined
  #start = 0

  constructor(reader: GraphReader, text: string) {
    this.#reader = reader
    this.#graph = withRealBuiltins(() => readGraph(text))
    this.#made = Array(this.#graph.nodes.length)
  }

  /** The root of the next section, in a list: it may have a `then`. */
  async next(): Promise<[unknown]> {
    const addresses: Address[] = []
    this.#eachNode((node) => node.kind === 'own' && addresses.push(node.address))
    await this.#reader.prepare(addresses)
    return [this.nextWithoutImports()]
  }

  nextWithoutImports(): unknown {
    return withRealBuiltins(() => {
      // First, as a spy needs its object as the file left it.
      this.#eachNode((node, index) => node.kind === 'made' && this.#valueIn([index]))
      this.#eachNode((node, index) => {
        const value = this.#valueIn([index])
        if (isCopied(node)) this.#fill(value as object, node)
      })
      for (const assign of this.#assignments.splice(0)) assign()
      const { root, end } = this.#graph.sections.shift() as Graph['sections'][number]
      this.#start = end
      return this.#valueIn(root)
    })
  }

  /** Like `received`, for any value that it made. */
  indexOf(value: unknown): number | undefined {
    const { nodes } = this.#graph
    this.#indexes ??= new Map(
      this.#made.flatMap((each, index) => (isCopied(nodes[index] as GraphNode) ? [[each, index]] : [])),
    )
    return this.received.get(value) ?? this.#indexes.get(value)
  }

  #eachNode(visit: (node: GraphNode, index: number) => void): void {
    const { nodes, sections } = this.#graph
    for (let index = this.#start; index < (sections[0]?.end ?? 0); index++) visit(nodes[index] as GraphNode, index)
  }

  readonly #valueIn = (slot: Slot): unknown => {
    if (!isObject(slot)) return slot
    const [index] = slot
    if (index in this.#made) return this.#made[index]
    const node = this.#graph.nodes[index] as GraphNode
    const value = this.#make(node)
    const isClass = node.kind === 'function' && this.#graph.codes[node.code]?.form === 'class'
    if (isClass || node.kind === 'prototype' || node.kind === 'symbol' || node.kind === 'made')
      this.received.set(value, index)
    this.#made[index] = value
    return value
  }

  #make(node: GraphNode): unknown {
    const reader = this.#reader
    if (node.kind === 'own') return reader.at(node.address)
    if (node.kind === 'primitive') return node.value
    if (node.kind === 'returning') return reader.sent?.[node.index]
    if (node.kind === 'symbol') return node.isGlobal ? Symbol.for(node.description as string) : Symbol(node.description)
    if (node.kind === 'registered') return parseRegistered(node.text, reader)
    if (node.kind === 'made') return reader.make?.({ maker: node.maker, args: node.args.map(this.#valueIn) })
    if (node.kind === 'absent') return node.isFunction ? absentFunction() : `[${node.what}]`
    if (node.kind === 'function') return this.#makeFunction(node)
    if (node.kind === 'prototype') return (this.#valueIn(node.of) as Closure).prototype
    const fresh = emptyObject(node)
    const own = node.updates && reader.updatable?.(node.updates)
    return isObject(own) && reset(own, fresh) ? own : fresh
  }

  #makeFunction({ code: index, variables, self }: FunctionShape): Closure {
    const code = this.#graph.codes[index] as Code
    const shared = new Map<string, Cell>()
    const locals: Variable[] = []
    code.names.forEach((name, position) => {
      const variable = this.#graph.variables[variables[position] as number] as Variable
      const cell = this.#cellOf(variable)
      if (cell) shared.set(name, cell)
      else locals.push(variable)
    })
    const { closure, assign } = rebuild(code, shared, this.#valueIn(self))
    this.#assignments.push(() => assign(locals.map(({ value }) => this.#valueIn(value))))
    return closure
  }

  #cellOf(variable: Variable): Cell | undefined {
    if (this.#cells.has(variable)) return this.#cells.get(variable)
    const cell = this.#reader.topLevelCell?.(variable) ?? (variable.isShared ? newCell() : undefined)
    this.#cells.set(variable, cell)
    if (cell) this.#assignments.push(() => cell.set(this.#valueIn(variable.value)))
    return cell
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
    const prototype = 'prototype' in node && this.#valueIn(node.prototype)
    if (prototype === null || isReference(prototype)) Reflect.setPrototypeOf(value, prototype)
    applyIntegrity(value, node.integrity)
  }
}

function isCopied(node: GraphNode): node is ObjectNode {
  return !COMPLETE_KINDS.has(node.kind)
}

function parseRegistered(text: string, { registry }: GraphReader): unknown {
  if (registry) return registry.parse(text)
  throw new Error(
    "This value holds a type of the pool's superjson option, so only a test with that option can read it.",
  )
}

function absentFunction(): Closure {
  return function absent() {
    throw new Error("This function is from a mock's call in another process, and cannot be called here.")
  }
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
