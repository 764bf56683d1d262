import pLimit from 'p-limit'
import type { Owner } from '../../../main/process/test-process.ts'
import type { ProcessSource } from '../../../main/templates/template.ts'
import type { CallAnswer, CallRequest } from '../messages.ts'
import { runCall } from './run-call.ts'

interface Call {
  /** The tests that were running as it was made. Nothing says which of several concurrent ones made it. */
  tests: Set<string>
  stop: AbortController
  ended: Promise<void>
}

/** For each calling process, so that a call which waits for its own calls cannot starve them. */
const MOST_AT_ONCE = 8

/** The calls of `runInProcess` that one process makes. None outlasts its test, or that process. */
export class CallQueue {
  readonly #loadedFile: (poolId: number) => ProcessSource
  readonly #answer: (answer: CallAnswer) => void
  readonly #limit = pLimit(MOST_AT_ONCE)
  readonly #runningTests = new Set<string>()
  readonly #calls = new Set<Call>()

  constructor(loadedFile: (poolId: number) => ProcessSource, answer: (answer: CallAnswer) => void) {
    this.#loadedFile = loadedFile
    this.#answer = answer
  }

  start({ id, job, timeout, input }: CallRequest, owner: Owner): void {
    const { kind, plan, env, cwd, clock } = job
    if (kind !== 'call' || typeof plan !== 'string' || !(input === undefined || input instanceof Uint8Array))
      throw new Error('this is no call')
    const source = this.#loadedFile(Number(env.VITEST_POOL_ID))
    const stop = new AbortController()
    const order = {
      job: { kind, plan, env, cwd, clock },
      timeout: timeout === undefined ? undefined : Number(timeout),
      input,
      stopped: stop.signal,
    }
    const ended = this.#limit(async () => {
      const report = stop.signal.aborted ? undefined : await runCall(source, order, owner)
      this.#calls.delete(call)
      if (report && !stop.signal.aborted) this.#answer({ type: 'closures:ended', id: Number(id), report })
    })
    const call: Call = { tests: new Set(this.#runningTests), stop, ended }
    this.#calls.add(call)
  }

  onEvent(taskId: string, event: string): void {
    if (event === 'test-prepare') this.#runningTests.add(taskId)
    else if (event === 'test-finished') this.#runningTests.delete(taskId)
    if (event !== 'test-finished' && event !== 'test-retried') return
    for (const { tests, stop } of this.#calls) if (tests.delete(taskId) && tests.size === 0) stop.abort()
  }

  async end(): Promise<void> {
    for (const { stop } of this.#calls) stop.abort()
    await Promise.all([...this.#calls].map(({ ended }) => ended))
  }
}
