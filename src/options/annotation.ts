import { commentsOf } from './comments.ts'

export type Annotation =
  | {
      per: 'test' | 'file' | undefined
      /** Set where a comment looks like an annotation and is none. It continues a sentence that names the file. */
      nearMiss?: string | undefined
    }
  | { error: string }

const TAG = '@vitest-isolate'
/** The tag as a word of its own, and the first word after it on its line. */
const OCCURRENCE = /(?<![\w@`'"-])@vitest-isolate(?![\w`'"/-]|\.\w)[^\S\r\n\u2028\u2029]*(\S*)/gi
/** What every annotation and near miss holds. A file without it is not parsed. */
const HINT = /@vi\w{0,6}[-_:. ]{0,2}is|@isolate|vitest[-_ ]isolate[-_:= ]{1,2}(?:file|test)/i
const NEAR_MISSES = [
  // Another separator, a typing error, or a value that is joined to the tag.
  /(?<![\w@`'"-])@vi\w{0,6}[-_:. ]{0,2}is[ol]{1,3}a?t[\w-]{0,20}(?![\w`'"/-])(?:[.:= ]{1,2}(?:file|test)\b)?/gi,
  // Half of the tag is missing, so the line must hold nothing else.
  /(?<=^[ \t*]{0,40})(?:@isolate|vitest[-_ ]isolate)[-_:= ]{1,2}(?:file|test)(?=[ \t]*$)/gim,
]

/** Reads `// @vitest-isolate [test|file]` from the comments of a test file. */
export function readAnnotation(source: string, filepath: string): Annotation {
  if (!HINT.test(source)) return { per: undefined }
  let comments: string[]
  try {
    comments = commentsOf(source, filepath)
  } catch (error) {
    // A plugin may yet make sense of the file, and otherwise its load shows the mistake.
    return {
      per: undefined,
      nearMiss: `does not parse as TypeScript, so its comments were not read: ${(error as Error).message}`,
    }
  }
  const found = new Set<'test' | 'file'>()
  for (const [, word = ''] of comments.flatMap((comment) => [...comment.matchAll(OCCURRENCE)])) {
    // Another pragma may follow a bare tag on the same line.
    const value = word === '' || word.startsWith('@') ? 'test' : word.toLowerCase()
    if (value !== 'test' && value !== 'file') {
      return { error: `${TAG} takes "test" or "file", but this file says ${JSON.stringify(word.slice(0, 80))}.` }
    }
    found.add(value)
  }
  if (found.size > 1) return { error: `This file says both "${TAG} test" and "${TAG} file". Keep one of them.` }
  return found.size === 1 ? { per: [...found][0] } : { per: undefined, nearMiss: describeNearMiss(comments) }
}

function describeNearMiss(comments: string[]): string | undefined {
  const [text] = comments.flatMap((comment) => NEAR_MISSES.flatMap((pattern) => comment.match(pattern) ?? []))
  if (!text) return undefined
  const value = /file$/i.test(text) ? 'file' : 'test'
  const fix = /suite$/i.test(text) ? `{ meta: { isolate: 'suite' } } on the suite` : `"// ${TAG} ${value}"`
  return `says "${text}". Write ${fix}.`
}
