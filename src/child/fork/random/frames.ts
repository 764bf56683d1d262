import { runInNewContext } from 'node:vm'

export interface Frame {
  file: string
  /** Of the function. */
  name: string
}

/** In a context of its own, so that the user's `Error.prepareStackTrace` and its limit play no part. */
const capture = runInNewContext(`
  Error.stackTraceLimit = 12
  Error.prepareStackTrace = (_, frames) =>
    frames.map((frame) => ({ file: frame.getFileName() ?? '', name: frame.getFunctionName() ?? '' }))
  ;() => new Error().stack`) as () => Frame[] | string

const OWN_FOLDER = new URL('../../../', import.meta.url).href

/** The callers that are neither Node's nor the pool's, from the innermost. */
export function callers(): Frame[] {
  const frames = capture()
  // Node calls no formatter from inside another, nor at the end of the stack.
  if (typeof frames !== 'object') return []
  return [...frames].filter(
    ({ file }) => file.includes('/') && !file.startsWith('node:') && !file.startsWith(OWN_FOLDER),
  )
}
