// The called process's side: tells the test of each call of a mock as it is made, and later of how each ended.
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { peek } from '../../../shared/sanitize/reading.ts'
import { writerFor } from './call-codec.ts'
import { isMock } from './codec/captures.ts'
import type { Decoder } from './codec/decode.ts'
import { Encoder } from './codec/encode.ts'
import { Counterpart } from './codec/sides.ts'
import type { LoadedState } from './loaded-state.ts'
import { type CallOutcome, outcomeOf } from './mock-calls.ts'
import type { CallRecord } from './plan.ts'
import type { Mock, MockHistory } from './vitest/spies.ts'
import { watchList } from './watch-list.ts'

export class CallRecorder {
  readonly #state: LoadedState
  readonly #decoder: Decoder
  readonly #sendText: (text: string) => void
  readonly #watched = new Set<unknown>()
  /** By its number, each call whose outcome has yet to be sent. Clearing the mock leaves these lists as they are. */
  readonly #open = new Map<number, [Pick<MockHistory, 'results' | 'settledResults' | 'contexts'>, index: number]>()
  #count = 0
  #isBusy = false

  constructor(state: LoadedState, decoder: Decoder, sendText: (text: string) => void) {
    this.#state = state
    this.#decoder = decoder
    this.#sendText = sendText
  }

  start(): void {
    this.#state.own.addNewModules()
    for (const mock of [...this.#state.own.mocks, ...this.#decoder.received.keys()]) this.#watch(mock as Mock)
  }

  /** What the pool itself does may call a spy, which the test is not to hear of. */
  quietly<Result>(action: () => Result): Result {
    const wasBusy = this.#isBusy
    this.#isBusy = true
    try {
      return withRealBuiltins(action)
    } finally {
      this.#isBusy = wasBusy
    }
  }

  readonly send = (record: CallRecord): void =>
    this.quietly(() => {
      try {
        this.#sendText(this.#encode(record))
      } catch (error) {
        this.#sendText(this.#encode({ kind: 'refusal', message: String(peek(error, 'message')) }))
      }
    })

  flush(): void {
    this.quietly(() => {
      this.#state.own.addNewModules()
      // Those of a mocked module that the closure was the first to import.
      for (const mock of this.#state.own.mocks)
        if (this.#watch(mock)) for (const index of mock.mock.calls.keys()) this.#onCall(mock, index, false)
      const outcomes = Array.from(this.#open, ([number, [history, index]]): [number, CallOutcome] => [
        number,
        outcomeOf(history, index, (context) => this.#refer(context)),
      ])
      for (const [number, { settled }] of outcomes) if (settled.type !== 'incomplete') this.#open.delete(number)
      if (outcomes.length > 0) this.send({ kind: 'outcomes', outcomes })
    })
  }

  /** Returns whether it is a mock that was not watched before. */
  #watch(mock: Mock): boolean {
    const config = isMock(mock) && !this.#watched.has(mock) ? this.#state.mocks.configOf(mock) : undefined
    if (!config) return false
    this.#watched.add(mock)
    let onceOfCaller = config.onceMockImplementations.length
    watchList(
      mock.mock,
      'contexts',
      (_, index) => this.#isBusy || this.quietly(() => this.#onCall(mock, index, onceOfCaller-- > 0)),
    )
    return true
  }

  #onCall(mock: Mock, index: number, usesOnce: boolean): void {
    const { calls, results, settledResults, contexts } = mock.mock
    this.#open.set(this.#count++, [{ results, settledResults, contexts }, index])
    this.send({ kind: 'call', mock, args: calls[index] as unknown[], usesOnce })
  }

  #encode(record: CallRecord): string {
    const decoder = this.#decoder
    // A function goes back as the test's own, and an object as it is now.
    const indexOf = (value: unknown): number | undefined =>
      typeof value === 'function'
        ? (decoder.received.get(value) ?? (this.#state.own.find(value) ? undefined : decoder.indexOf(value)))
        : decoder.received.get(value)
    const encoder = new Encoder(writerFor(this.#state.file, this.#state.own), indexOf)
    return encoder.addSection(record, 'the call of a mock', { copiesState: true, isLenient: true }).finish().text
  }

  #refer(value: object): unknown {
    const where = this.#state.own.find(value)?.address ?? this.#decoder.indexOf(value)
    return where === undefined ? value : new Counterpart(where)
  }
}
