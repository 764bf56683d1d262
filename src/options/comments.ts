import tokenize from 'js-tokens'

/** The text of each comment. Throws a `RangeError` on a regular expression or a number of several megabytes. */
export function commentsOf(source: string, jsx: boolean): string[] {
  const comments: string[] = []
  let offset = 0
  try {
    for (const token of jsx ? tokenize(source, { jsx: true }) : tokenize(source)) {
      if (token.type === 'SingleLineComment') comments.push(token.value.slice(2))
      else if (token.type === 'MultiLineComment') comments.push(token.value.slice(2).replace(/\*{0,80}\*\/$/, ''))
      offset += token.value.length
    }
    return comments
  } catch (error) {
    // The tokenizer's regular expressions overflow on a token that holds millions of escapes, quotes or stars.
    const simpler = withPlainToken(source, offset)
    if (simpler === source) throw error
    return commentsOf(simpler, jsx)
  }
}

/** Empties the string or the part of a template that starts at `start`, or takes the stars out of a comment. */
function withPlainToken(source: string, start: number): string {
  if (source.startsWith('/*', start)) {
    const close = source.indexOf('*/', start + 2)
    const end = close === -1 ? source.length : close
    return source.slice(0, start + 2) + source.slice(start + 2, end).replaceAll('*', ' ') + source.slice(end)
  }
  const opener = source.charAt(start)
  if (!`'"\`}`.includes(opener)) return source
  const closers = opener === '`' || opener === '}' ? ['`', '${'] : [opener]
  let end = start + 1
  while (end < source.length && !closers.some((closer) => source.startsWith(closer, end))) {
    end += source[end] === '\\' ? 2 : 1
  }
  return source.slice(0, start + 1) + source.slice(end)
}
