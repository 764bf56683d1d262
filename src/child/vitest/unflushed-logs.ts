// Vitest's console sends what a test logs a microtask later, which a crash or an endless loop never reaches.
import process from 'node:process'
import type { Draft } from '../../shared/wire/messages.ts'
import type { WorkerState } from './internals.ts'

type Write = (this: unknown, data: unknown, ...rest: unknown[]) => unknown

const MOST_DRAFTS = 200
const LONGEST_DRAFT = 4000
const CUT = `[vitest-isolate] It logged more than ${MOST_DRAFTS} times without yielding. The rest was lost with its process.\n`
const { apply } = Reflect

/** Passes on each write at once, to be shown only if the process dies. Call the result as Vitest sends its log. */
export function draftLogs(state: WorkerState, send: (draft: Draft) => void): () => void {
  let unsent = 0
  for (const type of ['stdout', 'stderr'] as const) {
    const stream = Reflect.get(globalThis.console, `_${type}`) as { _write: Write } | undefined
    // Vitest finds a log's origin by counting stack frames.
    if (!stream || stream === (process[type] as unknown) || state.config.printConsoleTrace) continue
    const { _write: write } = stream
    stream._write = function (data, ...rest) {
      if (++unsent <= MOST_DRAFTS + 1) {
        const content = unsent > MOST_DRAFTS ? CUT : `${data}`.slice(-LONGEST_DRAFT)
        send({ type, content, taskId: state.current?.id })
      }
      return apply(write, this, [data, ...rest])
    }
  }
  return () => {
    unsent = 0
  }
}
