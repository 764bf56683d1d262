import { types } from 'node:util'
import type { Closure } from '../../../shared/sanitize/closures.ts'
import { fileOf, placeOf, readCaptures, thisOf } from './captures.ts'
import {
  type Code,
  DEEPEST,
  type FunctionShape,
  fitsInSlot,
  type Graph,
  type GraphNode,
  LARGEST_MIB,
  type ObjectNode,
  type Reference,
  type Slot,
  type Variable,
  writeGraph,
} from './graph.ts'
import type { CallingFile } from './index.ts'
import { inspect } from './inspector.ts'
import { objectNode, type Walk } from './object-node.ts'
import type { OwnValue, OwnValues } from './own-values.ts'
import { functionKeys, integrityOf, readProperties } from './properties.ts'
import { CREATE_INSIDE, Refusal } from './refusal.ts'
import { registeredText } from './shapes.ts'
import { groupByVariable, type Use } from './sharing.ts'
import { follow, formatTrail, isCaptured, type Trail } from './trail.ts'

export interface Encoded {
  text: string
  /** By the index of its node, each value that was copied. */
  values: unknown[]
}

/** What a value counts for beside its text or its bytes, and what an object does. */
const SLOT_BYTES = 4
const NODE_BYTES = 32

/** Writes one closure, or one result, with all that it leads to. It throws for what cannot cross. */
export class Encoder {
  readonly #file: CallingFile
  readonly #own: OwnValues
  readonly #received: ReadonlyMap<unknown, number>
  readonly #references = new Map<unknown, Reference>()
  readonly #values: unknown[] = []
  readonly #trails: (Trail | undefined)[] = []
  readonly #codes: Code[] = []
  readonly #codeIndexes = new Map<string, number>()
  readonly #uses: (Use & { value: Slot; shape: FunctionShape; position: number })[] = []
  readonly #buffers = new Set<ArrayBuffer>()
  #bytes = 0
  #isResult = false
  /** Leads to the value in hand. */
  #trail: Trail | undefined

  /** `received` has the classes and symbols that came from the other process, with the indexes that they had. */
  constructor(file: CallingFile, own: OwnValues, received: ReadonlyMap<unknown, number> = new Map()) {
    this.#file = file
    this.#own = own
    this.#received = received
  }

  /** `name` is what paths start with. The closure to be called has none. */
  encode(value: unknown, name?: string): Encoded {
    try {
      this.#own.addNewModules()
      this.#isResult = name !== undefined
      this.#trail = name === undefined ? undefined : follow(undefined, { variable: name })
      const root = this.#slotOf(value)
      const nodes: GraphNode[] = []
      // Breadth first, so that an error names the shortest path.
      for (let index = 0; index < this.#values.length; index++) {
        this.#trail = this.#trails[index]
        nodes.push(this.#nodeOf(this.#values[index]))
      }
      const graph: Graph = { root, nodes, variables: this.#variables(), codes: this.#codes }
      const text = writeGraph(graph)
      // Escapes and digits can make the text several times as long as the data, and a message has a limit too.
      this.#charge(text.length / 1.9 - this.#bytes)
      return { text, values: this.#values }
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      throw new TypeError(
        `runInProcess cannot copy ${formatTrail(this.#trail)} to another process: it is ${error.message}. ${error.advice}`,
      )
    }
  }

  readonly #walk: Walk = {
    slotOf: (value, step) => this.#slotOf(value, step),
    isOwn: (value) => this.#own.find(value) !== undefined,
    chargeOnce: (buffer) => {
      if (!this.#buffers.has(buffer)) this.#charge(buffer.byteLength)
      this.#buffers.add(buffer)
    },
    checkRoom: (slots) => {
      this.#charge(slots * SLOT_BYTES)
      this.#bytes -= slots * SLOT_BYTES
    },
  }

  #slotOf(value: unknown, step?: Trail['step']): Slot {
    if (fitsInSlot(value)) {
      this.#charge(SLOT_BYTES + (typeof value === 'string' ? value.length : 0), step)
      return value
    }
    const known = this.#references.get(value)
    this.#charge(known ? SLOT_BYTES : NODE_BYTES, step)
    if (known) return known
    const reference: Reference = [this.#values.push(value) - 1]
    this.#references.set(value, reference)
    this.#trails.push(step === undefined ? this.#trail : follow(this.#trail, step))
    return reference
  }

  #charge(bytes: number, step?: Trail['step']): void {
    this.#bytes += bytes
    if (this.#bytes <= LARGEST_MIB * 2 ** 20) return
    if (step !== undefined) this.#trail = follow(this.#trail, step)
    throw new Refusal(
      `too large: the limit for one call's data is ${LARGEST_MIB} MiB`,
      'Pass less, or write it to a file.',
    )
  }

  #nodeOf(given: unknown): GraphNode {
    if (given === undefined || typeof given === 'number' || typeof given === 'bigint')
      return { kind: 'primitive', value: given }
    const value = given as object | symbol
    if ((this.#trail?.depth ?? 0) > DEEPEST) {
      throw new Refusal(
        `too deep: the limit is a depth of ${DEEPEST} levels`,
        'Flatten it, or build it in the process that uses it.',
      )
    }
    const own = this.#own.find(value)
    if (own && this.#staysOwn(value, own)) return { kind: 'own', address: own.address }
    const index = this.#received.get(value)
    if (index !== undefined) return { kind: 'returning', index }
    if (typeof value === 'symbol')
      return { kind: 'symbol', description: value.description, isGlobal: Symbol.keyFor(value) !== undefined }
    const text = registeredText(value, this.#file.registry)
    if (text !== undefined) return { kind: 'registered', text: this.#slotOf(text) as string }
    if (types.isProxy(value)) throw new Refusal('a Proxy', CREATE_INSIDE)
    const node = typeof value === 'function' ? this.#functionNode(value as Closure) : objectNode(value, this.#walk)
    const integrity = integrityOf(value)
    if (integrity) node.integrity = integrity
    if (own?.role === 'data') node.updates = own.address
    return node
  }

  #staysOwn(value: unknown, { role }: OwnValue): boolean {
    const trail = this.#trail
    if (role === 'data') return false
    // Whoever returns an import's object wants to see its state. A closure that captured it keeps to its module's.
    if (role === 'state' && trail) return !this.#isResult || isCaptured(trail) || Object.isFrozen(value)
    // The closure to be called takes its variables along, even where it stands at the file's top level.
    const called = !trail && inspect(value as Closure)
    return !(called && this.#file.isTestFile(fileOf(called)))
  }

  #functionNode(closure: Closure): ObjectNode {
    const by = readCaptures(closure)
    const { syntax, captures, location } = by
    const key = `${location.scriptId} ${location.lineNumber} ${location.columnNumber} ${syntax.source}`
    const names = captures.map(({ name }) => name)
    const code =
      this.#codeIndexes.get(key) ??
      this.#codes.push({ source: syntax.source, form: syntax.form, names, place: placeOf(by, this.#file) }) - 1
    this.#codeIndexes.set(key, code)
    const self = syntax.usesThis ? this.#slotOf(thisOf(by), { variable: 'this' }) : undefined
    const shape: FunctionShape & ObjectNode = { kind: 'function', code, variables: [], self }
    captures.forEach((capture, position) => {
      this.#uses.push({ by, capture, shape, position, value: this.#slotOf(capture.value, { variable: capture.name }) })
    })
    if (syntax.form === 'class') {
      shape.prototype = this.#slotOf(Object.getPrototypeOf(closure), '__proto__')
      this.#slotOf(closure.prototype, 'prototype')
    }
    shape.properties = readProperties(closure, functionKeys(closure, syntax.form === 'class'), this.#walk.slotOf)
    return shape
  }

  #variables(): Variable[] {
    return groupByVariable(this.#uses).map((uses, index) => {
      for (const { shape, position } of uses) shape.variables[position] = index
      const { capture, value } = uses[0] as (typeof uses)[number]
      const isShared = uses.length > 1 && uses.some((use) => use.capture.isAssigned)
      return { name: capture.name, value, isShared, module: capture.module }
    })
  }
}
