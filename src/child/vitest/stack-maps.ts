import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { WorkerState } from './internals.ts'

const PAST_THE_LAST_LINE = 2 ** 30

/**
 * Each inline snapshot reads a stack, for which Vite decodes the test file's source map and keeps it. Call before the
 * user's code can replace Vite's formatter, and the result before forking, so that forks need not each decode it.
 */
export function prepareStackMaps(state: WorkerState): () => void {
  const { prepareStackTrace: format } = Error
  return () => {
    const { evaluatedModules, filepath: id } = state
    // Without a map of its own, Vite would look for one through `fs`, on which the file may be spying.
    tryOrUndefined(() => id && evaluatedModules.getModuleSourceMapById(id) && format?.(new Error(), [frameIn(id)]))
  }
}

/** All that Vite asks of a frame whose position it cannot map. */
function frameIn(id: string): NodeJS.CallSite {
  return {
    isNative: () => false,
    getFileName: () => id,
    getScriptNameOrSourceURL: () => id,
    getLineNumber: () => PAST_THE_LAST_LINE,
    getColumnNumber: () => 1,
  } as NodeJS.CallSite
}
