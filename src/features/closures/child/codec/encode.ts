import { types } from 'node:util'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { type Capturing, readCaptures, thisOf } from './captures.ts'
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
import { objectNode, type Walk } from './object-node.ts'
import { functionKeys, integrityOf, readProperties } from './properties.ts'
import { CopyRefusal, CREATE_INSIDE } from './refusal.ts'
import { registeredText } from './shapes.ts'
import { groupByVariable, type Use } from './sharing.ts'
import { Counterpart, type GraphWriter, type OwnValue } from './sides.ts'
import { follow, formatTrail, startTrail, type Trail } from './trail.ts'

export interface Encoded {
  text: string
  /** By the index of its node, each value that was copied. */
  values: unknown[]
}

export interface EncodingRules {
  /** Whoever returns an import's object wants to see its state. A closure that captured it keeps to its module's. */
  copiesState?: boolean
  /** For the calls of a mock, which nothing may keep from crossing. It copies no function. */
  isLenient?: boolean
}

/** What a value counts for beside its text or its bytes, and what an object does. */
const SLOT_BYTES = 4
const NODE_BYTES = 32
const MOST_BYTES = LARGEST_MIB * 2 ** 20

/** Writes values with all that they lead to. It throws for what cannot cross. */
export class Encoder {
  readonly #writer: GraphWriter
  readonly #indexOfReceived: (value: unknown) => number | undefined
  readonly #references = new Map<unknown, Reference>()
  readonly #values: unknown[] = []
  readonly #trails: Trail[] = []
  readonly #nodes: GraphNode[] = []
  readonly #sections: Graph['sections'] = []
  readonly #codes: Code[] = []
  readonly #codeIndexes = new Map<string, number>()
  readonly #uses: (Use & { value: Slot; shape: FunctionShape; position: number })[] = []
  readonly #variableOf = new Map<unknown, { name: string; by: Capturing }>()
  readonly #buffers = new Set<ArrayBuffer>()
  #bytes = 0
  #rules: EncodingRules = {}
  /** Leads to the value in hand. */
  #trail = startTrail('')

  /** `indexOfReceived` knows what came from the reader and must go back as what it was. */
  constructor(writer: GraphWriter, indexOfReceived: (value: unknown) => number | undefined = () => undefined) {
    this.#writer = writer
    this.#indexOfReceived = indexOfReceived
  }

  /** Takes in a value that the next section is going to hold, so that it has its own name in errors and its own rules. */
  include(value: unknown, name: string, rules: EncodingRules = {}): Slot {
    return this.#naming(() => {
      this.#rules = rules
      this.#trail = startTrail(name)
      const slot = this.#slotOf(value)
      // Breadth first, so that an error names the shortest path.
      for (let index = this.#nodes.length; index < this.#values.length; index++) {
        this.#trail = this.#trails[index] as Trail
        this.#nodes.push(rules.isLenient ? this.#lenientNode(this.#values[index]) : this.#nodeOf(this.#values[index]))
      }
      return slot
    })
  }

  addSection(value: unknown, name: string, rules?: EncodingRules): this {
    this.#sections.push({ root: this.include(value, name, rules), end: this.#nodes.length })
    return this
  }

  has(value: unknown): boolean {
    return this.#references.has(value)
  }

  /** By which the value was reached, if it has been. */
  pathOf(value: unknown): string | undefined {
    const trail = this.#trails[this.#references.get(value)?.[0] ?? -1]
    return trail && formatTrail(trail)
  }

  finish(): Encoded {
    return this.#naming(() => {
      const variables = this.#variables()
      if (!this.#writer.sharesModules) this.#noteUsedExports()
      const text = writeGraph({ sections: this.#sections, nodes: this.#nodes, variables, codes: this.#codes })
      // Escapes and digits can make the text several times as long as the data, and a message has a limit too.
      this.#trail = startTrail('the data')
      this.#charge(text.length / 1.9 - this.#bytes)
      return { text, values: this.#values }
    })
  }

  #naming<Result>(action: () => Result): Result {
    try {
      return action()
    } catch (error) {
      throw error instanceof CopyRefusal ? error.naming(this.#writer.name, formatTrail(this.#trail)) : error
    }
  }

  readonly #walk: Walk = {
    slotOf: (value, step) => this.#slotOf(value, step),
    isOwn: (value) => this.#writer.ownOf(value) !== undefined,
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
    if (this.#bytes <= MOST_BYTES) return
    if (step !== undefined) this.#trail = follow(this.#trail, step)
    throw new CopyRefusal(
      `too large: the limit for one call's data is ${LARGEST_MIB} MiB`,
      'Pass less, or write it to a file.',
    )
  }

  #lenientNode(value: unknown): GraphNode {
    try {
      return this.#nodeOf(value)
    } catch (error) {
      if (!(error instanceof CopyRefusal) || this.#bytes > MOST_BYTES) throw error
      return { kind: 'absent', what: error.message, isFunction: typeof value === 'function' }
    }
  }

  #nodeOf(given: unknown): GraphNode {
    if (given === undefined || typeof given === 'number' || typeof given === 'bigint')
      return { kind: 'primitive', value: given }
    const value = given as object | symbol
    if ((this.#trail?.depth ?? 0) > DEEPEST) {
      throw new CopyRefusal(
        `too deep: the limit is a depth of ${DEEPEST} levels`,
        'Flatten it, or build it in the process that uses it.',
      )
    }
    const index = this.#indexOfReceived(value)
    if (index !== undefined) return { kind: 'returning', index }
    const isProxy = types.isProxy(value)
    if (!isProxy && value instanceof Counterpart) {
      const { where } = value
      return typeof where === 'number' ? { kind: 'returning', index: where } : { kind: 'own', address: where }
    }
    const recipe =
      typeof value === 'symbol' || this.#rules.isLenient
        ? undefined
        : this.#writer.recipeFor?.(value, this.#variableOf.get(value))
    if (recipe) return { kind: 'made', maker: recipe.maker, args: recipe.args.map((each) => this.#slotOf(each)) }
    const own = this.#writer.ownOf(value)
    if (own && this.#staysOwn(value, own)) return { kind: 'own', address: own.address }
    if (typeof value === 'symbol')
      return { kind: 'symbol', description: value.description, isGlobal: Symbol.keyFor(value) !== undefined }
    const text = registeredText(value, this.#writer.registry)
    if (text !== undefined) return { kind: 'registered', text: this.#slotOf(text) as string }
    if (isProxy) throw new CopyRefusal('a Proxy', CREATE_INSIDE)
    if (typeof value === 'function' && this.#rules.isLenient) throw new CopyRefusal('a function', '')
    const node = typeof value === 'function' ? this.#functionNode(value as Closure) : objectNode(value, this.#walk)
    const integrity = integrityOf(value)
    if (integrity) node.integrity = integrity
    if (own?.role === 'data' && this.#writer.sharesModules && !this.#rules.isLenient) node.updates = own.address
    return node
  }

  #staysOwn(value: unknown, { role }: OwnValue): boolean {
    if (role !== 'state') return role === 'code'
    return !this.#rules.copiesState || this.#trail.isCaptured || Object.isFrozen(value)
  }

  #functionNode(closure: Closure): ObjectNode {
    const by = readCaptures(closure)
    const { syntax, captures, location } = by
    const key = `${location.scriptId} ${location.lineNumber} ${location.columnNumber} ${syntax.source}`
    const names = captures.map(({ name }) => name)
    const code =
      this.#codeIndexes.get(key) ??
      this.#codes.push({ source: syntax.source, form: syntax.form, names, place: this.#writer.placeOf(by) }) - 1
    this.#codeIndexes.set(key, code)
    const self = syntax.usesThis ? this.#slotOf(thisOf(by), { variable: 'this' }) : undefined
    const shape: FunctionShape & ObjectNode = { kind: 'function', code, variables: [], self }
    captures.forEach((capture, position) => {
      if (!this.has(capture.value)) this.#variableOf.set(capture.value, { name: capture.name, by })
      this.#uses.push({ by, capture, shape, position, value: this.#slotOf(capture.value, { variable: capture.name }) })
    })
    if (syntax.form === 'class') {
      shape.prototype = this.#slotOf(Object.getPrototypeOf(closure), '__proto__')
      this.#slotOf(closure.prototype, 'prototype')
    }
    shape.properties = readProperties(closure, functionKeys(closure, syntax.form === 'class'), this.#walk.slotOf)
    return shape
  }

  /** Vite turns an imported name into a member of its module. The reader can then tell at once that it is gone. */
  #noteUsedExports(): void {
    for (const { by, capture, value } of this.#uses) {
      const node = Array.isArray(value) ? this.#nodes[value[0]] : undefined
      if (node?.kind !== 'own' || node.address.root !== 'exports' || node.address.path.length > 0) continue
      const named = [...(by.syntax.free.get(capture.name)?.members ?? [])].filter(
        (name) => name in (capture.value as object),
      )
      node.address = { ...node.address, uses: [...new Set([...(node.address.uses ?? []), ...named])] }
    }
  }

  #variables(): Variable[] {
    return groupByVariable(this.#uses).map((uses, index) => {
      for (const { shape, position } of uses) shape.variables[position] = index
      const { capture, value } = uses[0] as (typeof uses)[number]
      const isShared = uses.length > 1 && uses.some((use) => use.capture.isAssigned)
      return { name: capture.name, value, isShared, module: this.#writer.sharesModules ? capture.module : undefined }
    })
  }
}
