// Vitest's console sends what a test logs a microtask later, which a crash or an endless loop never reaches.
import { executionAsyncResource } from 'node:async_hooks'
import process from 'node:process'
import { withRealBuiltins } from '../node/builtins.ts'
import { pendingTimers } from '../node/timers.ts'
import type { Host } from './host.ts'
import type { WorkerState } from './internals.ts'
import { tidy } from './tidy.ts'

type Write = (this: unknown, data: unknown, ...rest: unknown[]) => unknown

const MOST_DRAFTS = 200
const LONGEST_DRAFT = 4000
const CUT = `[vitest-isolate] It logged more than ${MOST_DRAFTS} times without yielding. The rest was lost with its process.\n`
const { apply } = Reflect

export class Logs {
  readonly #host: Host
  #drafts = 0
  #isFromLoad = false
  #timersOfLoad: Set<object> | undefined

  constructor(host: Host) {
    this.#host = host
  }

  /** Passes on each write at once, to be shown only if the process dies. Call once Vitest has made its console. */
  sendDrafts(state: WorkerState): void {
    const sendDraft = (type: 'stdout' | 'stderr', data: unknown): void => {
      if (++this.#drafts > MOST_DRAFTS + 1) return
      const content = this.#drafts > MOST_DRAFTS ? CUT : `${data}`.slice(-LONGEST_DRAFT)
      this.#isFromLoad = this.#timersOfLoad?.has(executionAsyncResource()) === true
      this.#host.send({ type: 'draft', draft: { type, content, taskId: state.current?.id } })
    }
    for (const type of ['stdout', 'stderr'] as const) {
      const stream = Reflect.get(globalThis.console, `_${type}`) as { _write: Write } | undefined
      // Vitest finds a log's origin by counting stack frames.
      if (!stream || stream === (process[type] as unknown) || state.config.printConsoleTrace) continue
      const { _write: write } = stream
      stream._write = function (data, ...rest) {
        sendDraft(type, data)
        return apply(write, this, [data, ...rest])
      }
    }
  }

  /** What a timer that the file set as it loaded logs, each of its processes does, and it shows once. */
  noteTimersOfLoad(): void {
    const timers = withRealBuiltins(() => new Set(pendingTimers().map(({ timer }) => timer)))
    if (timers.size > 0) this.#timersOfLoad = timers
  }

  /** Call as Vitest sends its log. */
  send(log: { origin?: string }): void {
    const isFromLoad = this.#isFromLoad
    this.#drafts = 0
    this.#isFromLoad = false
    this.#host.send({ type: 'log', log: { ...log, origin: log.origin && tidy(log.origin) }, isFromLoad })
  }
}
