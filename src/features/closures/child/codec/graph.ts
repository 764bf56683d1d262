// The form in which values cross: a flat list of nodes, so that neither depth nor cycles make anything recurse.
// `serialize` stores it, as docs/stored-closures.md describes. A change to what it writes needs a new version there.
import { parse, stringify } from 'devalue'

export const LARGEST_MIB = 64
export const DEEPEST = 1000

/** What JSON can hold, or the index of a node. */
export type Slot = undefined | null | boolean | number | string | Reference
export type Reference = [index: number]

export interface Graph {
  /** Each has the nodes up to its `end`, and can be decoded before those of the next. */
  sections: { root: Slot; end: number }[]
  nodes: GraphNode[]
  variables: Variable[]
  codes: Code[]
}

/** Where another process finds its own counterpart of a value. */
export interface Address {
  /** `mocks` are those that the file made as it loaded, by their order. */
  root: 'global' | 'builtin' | 'exports' | 'scope' | 'mocks'
  module: string
  path: string[]
  /** Set where the value was not there as the file loaded. */
  isLate?: true | undefined
  /** In stored text, the exports of a whole module that its closures name. */
  uses?: string[]
}

export type GraphNode =
  | { kind: 'own'; address: Address }
  /** A value that comes back to the process that sent it, as the node at this index. */
  | { kind: 'returning'; index: number }
  | { kind: 'primitive'; value: undefined | number | bigint }
  | { kind: 'symbol'; description: string | undefined; isGlobal: boolean }
  /** One of the types of the `superjson` option. */
  | { kind: 'registered'; text: string }
  | { kind: 'made'; maker: string; args: Slot[] }
  /** In the record of a mock's call, says what could not cross. */
  | { kind: 'absent'; what: string; isFunction: boolean }
  | ObjectNode

export type ObjectNode = Shape & {
  /** Left out where the shape implies it. */
  prototype?: Slot
  /** Runs of key, flags and value, or of key, flags, getter and setter. */
  properties?: Slot[]
  integrity?: 'frozen' | 'sealed' | 'closed'
  /** Set for an object that the file had as it loaded. The called process updates its own, which its code refers to. */
  updates?: Address
}

export type Shape =
  | { kind: 'object' | 'error' }
  | { kind: 'array' | 'map' | 'set'; items: Slot[] }
  /** A Date, a RegExp, binary data and the like, which devalue carries whole. */
  | { kind: 'leaf'; value: object }
  | { kind: 'dom-exception'; name: string; message: string }
  | { kind: 'prototype'; of: Slot }
  | FunctionShape

export interface FunctionShape {
  kind: 'function'
  /** An index into the graph's codes. */
  code: number
  /** For each of the code's names, an index into the graph's variables. */
  variables: number[]
  self: Slot
}

/** Closures that one piece of source made share this. */
export interface Code {
  source: string
  form: 'expression' | 'method' | 'class'
  names: string[]
  place: SourcePosition
}

/** Where source starts in the script that V8 ran. All count from 0. */
export interface SourcePosition {
  file: string
  line: number
  column: number
  offset: number
}

export interface Variable {
  name: string
  value: Slot
  /** Whether one closure assigns to it and another sees that. */
  isShared: boolean
  /** Set for a top-level variable. */
  module: string | undefined
}

export const FLAGS = { writable: 1, enumerable: 2, configurable: 4, accessor: 8 }
export const ORDINARY = FLAGS.writable | FLAGS.enumerable | FLAGS.configurable

export function fitsInSlot(value: unknown): value is Slot {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0)
  return typeof value === 'string' || typeof value === 'boolean' || value === null
}

/** A line of devalue for the values, and a line of JSON, which is several times as fast, for what links them. */
export function writeGraph(graph: Graph): string {
  const values: unknown[] = []
  const nodes = graph.nodes.map((node) => ('value' in node ? { ...node, value: values.push(node.value) - 1 } : node))
  return `${stringify(values)}\n${JSON.stringify({ ...graph, nodes })}`
}

export function readGraph(text: string): Graph {
  const end = text.indexOf('\n')
  const values: unknown[] = parse(text.slice(0, end))
  const graph = JSON.parse(text.slice(end))
  for (const node of graph.nodes) if ('value' in node) node.value = values[node.value]
  return graph
}
