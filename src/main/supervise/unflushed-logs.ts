import type { Log } from '../vitest/message-validator.ts'

const KEPT_LENGTH = 16 * 1024

/** The end of what a process has written to its console since its last log: its last words, should it die. */
export class UnflushedLogs {
  readonly #byStream = new Map<Log['type'], Log>()

  add(draft: Log): void {
    const content = ((this.#byStream.get(draft.type)?.content ?? '') + draft.content).slice(-KEPT_LENGTH)
    this.#byStream.set(draft.type, { ...draft, content })
  }

  clear(): void {
    this.#byStream.clear()
  }

  asLogs(): Log[] {
    return [...this.#byStream.values()].map((log) => ({ ...log, time: Date.now(), size: 1 }))
  }
}
