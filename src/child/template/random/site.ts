import { fileURLToPath } from 'node:url'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { readText } from '../../real-fs.ts'

/** The code that Vite made of a file, where it did. */
export type SourceOf = (file: string) => string | undefined

export interface Place {
  file: string
  line: number
  column: number
  /** Of the function. */
  name: string
}

const PACKAGE = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/
const STATEMENT_LENGTH = 200
const ISTANBUL_COUNTER = /cov_\w+\(\)\.\w(?:\[\d+\])+\+\+[,;]?/g

const sources = new Map<string, string>()

export function packageOf(file: string): string | undefined {
  return PACKAGE.exec(file)?.[1]
}

/** So that forks do not inherit them. */
export function forgetSources(): void {
  sources.clear()
}

/** A call in the user's code or in a package, and the source around it, which is read when first asked for. */
export class Site {
  readonly #place: Place
  readonly #sourceOf: SourceOf
  #offset: number | undefined

  constructor(place: Place, sourceOf: SourceOf) {
    this.#place = place
    this.#sourceOf = sourceOf
  }

  get functionName(): string {
    return this.#place.name
  }

  get packageName(): string | undefined {
    return packageOf(this.#place.file)
  }

  get file(): string {
    const { file } = this.#place
    return tryOrUndefined(() => fileURLToPath(file)) ?? file
  }

  get source(): string {
    const { file } = this
    const source = sources.get(file) ?? this.#sourceOf(file) ?? tryOrUndefined(() => readText(file)) ?? ''
    sources.set(file, source)
    return source
  }

  /** The statement, up to the name of the function that it calls. */
  get before(): string {
    return /[^;{\n]*$/.exec(this.#slice(-STATEMENT_LENGTH, 0))?.[0] ?? ''
  }

  /** The rest of the statement. */
  get after(): string {
    return /^[^;\n]*/.exec(this.#slice(0, STATEMENT_LENGTH))?.[0] ?? ''
  }

  around(characters: number): string {
    return this.#slice(-characters, characters)
  }

  #slice(from: number, to: number): string {
    const { source } = this
    if (this.#offset === undefined) {
      let start = 0
      for (let line = 1; line < this.#place.line; line++) start = source.indexOf('\n', start) + 1
      this.#offset = start + this.#place.column - 1
    }
    return source.slice(Math.max(0, this.#offset + from), this.#offset + to).replace(ISTANBUL_COUNTER, '')
  }
}
