// What the codec must be told of the process that writes a graph, and of the one that reads it.
import type { Registry } from '../../../../shared/sanitize/registered.ts'
import type { Capturing } from './captures.ts'
import type { Address, SourcePosition, Variable } from './graph.ts'
import type { Cell } from './rebuild.ts'

export interface OwnValue {
  address: Address
  /**
   * Each process has its own `code`: functions, prototypes, symbols and modules. It also has its own `state`, such as an
   * object that an import exports, though a result holds a copy of that. The contents of `data` always cross.
   */
  role: 'code' | 'state' | 'data'
}

/** For a value that the reader makes by itself, such as a mock. */
export interface ValueRecipe {
  maker: string
  args: unknown[]
}

export interface GraphWriter {
  /** What errors start with. */
  name: string
  registry: Registry | undefined
  ownOf(value: unknown): OwnValue | undefined
  /** `variable` is set where a closure captured the value. */
  recipeFor?(value: object, variable: { name: string; by: Capturing } | undefined): ValueRecipe | undefined
  placeOf(capturing: Capturing): SourcePosition
  /** Only where the reader has the same top-level variables. */
  sharesModules: boolean
}

export interface GraphReader {
  registry: Registry | undefined
  /** Imports what the addresses lie in. */
  prepare(addresses: Address[]): Promise<void>
  /** Throws where there is nothing. */
  at(address: Address): unknown
  make?(recipe: ValueRecipe): unknown
  /** For a value that goes back to where it came from: by the index that it had on its way out. */
  sent?: unknown[]
  /** Only a called process lets copies change its modules, through these two. */
  updatable?(address: Address): unknown
  topLevelCell?(variable: Variable): Cell | undefined
}

/** Stands for the reader's own counterpart of a value, where the value itself would be copied. */
export class Counterpart {
  readonly where: Address | number

  /** A number is the index with which the value came from the reader. */
  constructor(where: Address | number) {
    this.where = where
  }
}
