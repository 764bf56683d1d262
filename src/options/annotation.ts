import tokenize from 'js-tokens'

export type Annotation = { per: 'test' | 'file' | undefined } | { error: string }

const TAG = '@vitest-isolate'
/** The tag as a word of its own, and the first word after it on its line. */
const OCCURRENCE = /(?<![\w@`'"-])@vitest-isolate(?![\w`'"/-]|\.\w)[^\S\r\n\u2028\u2029]*(\S*)/gi

/** Reads `// @vitest-isolate [test|file]` from the comments of a test file. */
export function readAnnotation(source: string, filepath: string): Annotation {
  if (!source.toLowerCase().includes(TAG)) return { per: undefined }
  const found = new Set<'test' | 'file'>()
  for (const comment of commentsOf(source, /\.[cm]?(js|jsx|tsx)$/i.test(filepath))) {
    for (const [, word = ''] of comment.matchAll(OCCURRENCE)) {
      // Another pragma may follow a bare tag on the same line.
      const value = word === '' || word.startsWith('@') ? 'test' : word.toLowerCase()
      if (value !== 'test' && value !== 'file') {
        return { error: `${TAG} takes "test" or "file", but this file says ${JSON.stringify(word.slice(0, 80))}.` }
      }
      found.add(value)
    }
  }
  if (found.size > 1) return { error: `This file says both "${TAG} test" and "${TAG} file". Keep one of them.` }
  return { per: [...found][0] }
}

function* commentsOf(source: string, jsx: boolean): Generator<string> {
  for (const token of jsx ? tokenize(source, { jsx: true }) : tokenize(source)) {
    if (token.type === 'SingleLineComment') yield token.value.slice(2)
    else if (token.type === 'MultiLineComment') yield token.value.slice(2).replace(/\*{0,80}\*\/$/, '')
  }
}
