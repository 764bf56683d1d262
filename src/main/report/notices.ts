import { plain } from '../supervise/endings.ts'
import { counted, firstFew } from './words.ts'

const MOST_LISTED = 3

/** What the pool has to say of a run. It is printed at the end, with alike notices together. */
export class Notices {
  readonly engines: Set<'fork' | 'spawn'> = new Set()
  readonly #subjects = new Map<string, Set<string>>()
  readonly #steppedDown = new Set<string>()

  /** `subject` is one of the files or tests that the sentence is about. */
  add(sentence: string, subject?: string): void {
    const subjects = this.#subjects.get(sentence) ?? new Set()
    this.#subjects.set(sentence, subject === undefined ? subjects : subjects.add(subject))
  }

  /** For a file that takes a slower way than its engine offers. */
  stepDown(file: string, sentence: string, subject: string): void {
    this.#steppedDown.add(file)
    this.add(sentence, subject)
  }

  /** The notices, and the closing line. Nothing where the pool ran no file. */
  lines(processes: number): string[] {
    if (this.engines.size === 0) return []
    const notices = [...this.#subjects].flatMap(([sentence, subjects]) => {
      const listed = firstFew([...subjects].sort(), MOST_LISTED, String)
      return [`[vitest-isolate] ${sentence}`, ...listed.map((line) => `  ${line}`)]
    })
    const engines = `${[...this.engines].sort().join(' and ')} engine${this.engines.size > 1 ? 's' : ''}`
    const counts = `${counted(processes, 'process', 'processes')}, ${counted(this.#steppedDown.size, 'file')} stepped down`
    return [...notices, `vitest-isolate: ${engines}, ${counts}`].map((line) => plain(line).replaceAll('\n', ' '))
  }
}
