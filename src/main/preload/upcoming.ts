import { readFileSync } from 'node:fs'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'

const ENVIRONMENT_COMMENT = /@(?:vitest|jest)-environment(?:-options)?\s+[^\n]*/g

/** Picks the files of a run that have yet to load, to see what they share. */
export class Upcoming {
  readonly #paths: Set<string>
  readonly #comments = new Map<string, string>()

  constructor(paths: string[]) {
    this.#paths = new Set(paths)
  }

  remove(path: string): void {
    this.#paths.delete(path)
    this.#comments.delete(path)
  }

  /** Up to `count` other files that ask for the same environment as `path`. */
  beside(path: string, count: number): string[] {
    const found: string[] = []
    for (const other of this.#paths) {
      if (found.length === count) break
      if (other !== path && this.#environmentOf(other) === this.#environmentOf(path)) found.push(other)
    }
    return found
  }

  #environmentOf(path: string): string {
    let comments = this.#comments.get(path)
    comments ??= tryOrUndefined(() => readFileSync(path, 'utf8').match(ENVIRONMENT_COMMENT)?.join()) ?? ''
    this.#comments.set(path, comments)
    return comments
  }
}
