import { createRequire } from 'node:module'
import type { ParserPlugin } from '@babel/parser'

/** The text of each comment. Throws where the source does not parse. */
export function commentsOf(source: string, filepath: string): string[] {
  // Few files have an annotation, so most runs need no parser.
  const { parse } = createRequire(import.meta.url)('@babel/parser') as typeof import('@babel/parser')
  // In TypeScript without JSX, `<T>value` is a cast.
  const language: ParserPlugin[] = /\.[cm]?ts$/i.test(filepath) ? ['typescript'] : ['typescript', 'jsx']
  const { comments } = parse(source, {
    sourceType: 'module',
    errorRecovery: true,
    attachComment: false,
    plugins: [...language, 'decorators', 'decoratorAutoAccessors', 'deprecatedImportAssert'],
  })
  return (comments ?? []).map(({ value }) => value.replace(/\*{1,80}$/, ''))
}
