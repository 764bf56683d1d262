import { cutText } from './budgets.ts'
import { peek, tryOrUndefined } from './reading.ts'

export type Closure = (...args: never[]) => unknown

export interface Place {
  /** Such as `src/queue.ts:12`. */
  text: string
  inLibrary: boolean
}

export type Locate = (closure: Closure) => Place | undefined

export interface StrippedClosure {
  path: string
  title: string
  inLibrary: boolean
}

/** Each lookup asks the inspector, so a value full of closures must not ask for all of them. */
const MOST_LOOKUPS = 200
const MOST_LISTED = 5

/** Names the closures of one failure. It reads their names and places, and never what they captured. */
export class ClosureNames {
  readonly #locate: Locate
  readonly #known = new Map<Closure, Omit<StrippedClosure, 'path'>>()
  readonly #namesakes = new Map<string, number>()

  constructor(locate: Locate) {
    this.#locate = locate
  }

  /** Two closures never get one title, even where one line of code made both. */
  describe(closure: Closure): Omit<StrippedClosure, 'path'> {
    const known = this.#known.get(closure)
    if (known) return known
    const name = peek(closure, 'name')
    const place = this.#known.size < MOST_LOOKUPS ? tryOrUndefined(() => this.#locate(closure)) : undefined
    const base = `${typeof name === 'string' && name ? cutText(name, 100) : 'anonymous'}${place ? ` at ${place.text}` : ''}`
    const count = (this.#namesakes.get(base) ?? 0) + 1
    this.#namesakes.set(base, count)
    const described = { title: count === 1 ? base : `${base} #${count}`, inLibrary: place?.inLibrary ?? true }
    this.#known.set(closure, described)
    return described
  }
}

/** The few lines under a failure that say which closures were stripped from it: the project's own first. */
export function closureNote(closures: readonly StrippedClosure[]): string {
  if (closures.length === 0) return ''
  const listed = [...closures].sort((a, b) => Number(a.inLibrary) - Number(b.inLibrary)).slice(0, MOST_LISTED)
  const lines = listed.map(({ path, title }) => `  ${path}: ${title}`)
  if (closures.length > listed.length) lines.push(`  and ${closures.length - listed.length} more`)
  return `Closures stripped from this error:\n${lines.join('\n')}`
}
