import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Task, TaskResult } from '../../shared/vitest/tasks.ts'

interface Batch {
  packs: Map<string, [string, TaskResult | undefined, Record<string, unknown>]>
  events: [string, string, undefined][]
}

interface Answer {
  i: string
  r?: unknown
  e?: unknown
}

/** Speaks to Vitest's main process as one worker would, on behalf of all of a file's processes. */
export class VitestClient {
  readonly #post: (message: unknown) => void
  readonly #waiting = new Map<string, (answer: Answer) => void>()
  #calls = 0
  #isClosed = false
  #queue: Promise<unknown> = Promise.resolve()
  #batch: Batch | undefined

  constructor(post: (message: unknown) => void) {
    this.#post = post
  }

  /** Resolves to birpc's answer, which holds a result or an error. */
  call(method: string, args: unknown[]): Promise<Omit<Answer, 'i'>> {
    if (this.#isClosed) return Promise.resolve({})
    return new Promise((resolve) => {
      const id = String(++this.#calls)
      this.#waiting.set(id, resolve)
      this.#post({ t: 'q', m: method, a: args, i: id })
    })
  }

  /** A call that waits its turn, so that reporters, asynchronous ones too, see things in the order they happened. */
  report(method: string, ...args: unknown[]): Promise<Omit<Answer, 'i'>> {
    this.#batch = undefined
    return this.#enqueue(() => this.call(method, args))
  }

  /** Updates that come together go together. A reporter's error is an unhandled error of the run. */
  update(task: Task, event: string, result: TaskResult | undefined, meta: Record<string, unknown>): void {
    const batch = this.#batch ?? this.#openBatch()
    batch.packs.set(task.id, [task.id, result, meta])
    batch.events.push([task.id, event, undefined])
  }

  /** A report whose failure has no test to go to. */
  announce(method: string, ...args: unknown[]): void {
    void this.report(method, ...args).then(({ e }) => this.#surface(e))
  }

  /** Settles once reporters have seen all that was reported. */
  async drained(): Promise<void> {
    for (let last: unknown; last !== this.#queue; ) {
      last = this.#queue
      await last
    }
  }

  receive(answer: Answer): void {
    this.#waiting.get(answer.i)?.(answer)
    this.#waiting.delete(answer.i)
  }

  /** Vitest has stopped listening, so no answer will come. */
  close(): void {
    this.#isClosed = true
    for (const i of this.#waiting.keys()) this.receive({ i })
  }

  #openBatch(): Batch {
    const batch: Batch = { packs: new Map(), events: [] }
    this.#batch = batch
    void this.#enqueue(async () => {
      await nextTurn()
      if (this.#batch === batch) this.#batch = undefined
      this.#surface((await this.call('onTaskUpdate', [[...batch.packs.values()], batch.events])).e)
    })
    return batch
  }

  #enqueue<Result>(action: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(action)
    this.#queue = result
    return result
  }

  #surface(error: unknown): void {
    if (error) void this.call('onUnhandledError', [error, 'Unhandled Error'])
  }
}
