import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { readText } from '../real-fs.ts'

export type Mentions = (key: PropertyKey) => boolean

/** Whether any of the files could name a property. They are read at the first search, which is seldom needed. */
export function searchFiles(files: () => Iterable<string>): Mentions {
  let sources: string[] | undefined
  return (key) => {
    sources ??= [...files()].map((file) => tryOrUndefined(() => readText(file)) ?? '')
    const name = typeof key === 'symbol' ? (key.description ?? '').replace(/^Symbol\./, '') : String(key)
    // An index is not named, and neither is what a method such as `push` changes.
    if (/^(\d*|length|_events\w+)$/.test(name)) return true
    const word = new RegExp(`(?<!\\w)${name.replace(/\W/g, '.')}(?!\\w)`)
    return sources.some((source) => word.test(source))
  }
}
