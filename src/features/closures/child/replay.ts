// The caller's side: gives the test the calls and the assertions of the other process.
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { decode } from '../../../shared/wire/codec.ts'
import type { CallEnding } from '../ending.ts'
import { Decoder } from './codec/decode.ts'
import type { GraphReader } from './codec/sides.ts'
import type { LoadedState } from './loaded-state.ts'
import { fillOutcome } from './mock-calls.ts'
import type { CallRecord } from './plan.ts'
import { type Expect, type RunningTest, testOfExpect } from './vitest/assertions.ts'
import type { MockRegistry } from './vitest/spies.ts'

type Failure = Record<string, unknown>

const NOT_AWAITED =
  'An assertion in the closure of runInProcess was not awaited, and its process ended first. Await it.'

export class Replay {
  readonly #state: LoadedState
  readonly #reader: GraphReader
  /** Among concurrent tests, only the `expect` of a context tells which one it is. */
  #test: RunningTest | undefined
  /** Made at the call, for its stack. */
  readonly #origin: Error
  readonly #fills: ReturnType<MockRegistry['addCall']>[] = []
  readonly #pending = new Map<string, number>()
  #failedAssertion: string | undefined
  #rejection: unknown

  constructor(state: LoadedState, reader: GraphReader, test: RunningTest | undefined, origin: Error) {
    this.#state = state
    this.#reader = reader
    this.#test = test
    this.#origin = origin
  }

  /** Throws where the call is to reject. */
  async apply(records: string[]): Promise<void> {
    for (let index = 0; index < records.length; index++) {
      const record = (await new Decoder(this.#reader, records[index] as string).next())[0] as CallRecord
      withRealBuiltins(() => this.#applyOne(record))
    }
    this.#pending.forEach((count, id) => {
      if (count > 0) this.#fail(id, this.#state.file.sanitizer.failure(withMessage(this.#origin, NOT_AWAITED)))
    })
    if (this.#rejection) throw this.#rejection
  }

  /** A failed assertion is an ending like another to a test that looks at how the process ended. It fails any other. */
  guard(ending: CallEnding<unknown>): CallEnding<unknown> {
    const test = this.#test
    if (this.#failedAssertion === undefined) return ending
    const failure = decode(this.#failedAssertion) as Failure
    // As in a hook of a suite, where nothing could be failed later.
    if (!test) throw Object.assign(new Error(), failure)
    let isSeen = false
    for (const [key, value] of Object.entries(ending)) {
      const get = (): unknown => {
        isSeen = true
        return value
      }
      if (key !== 'stdout' && key !== 'stderr') Object.defineProperty(ending, key, { get })
    }
    test.onFinished ??= []
    test.onFinished.push(() => isSeen || this.#fail(test.id, failure))
    return ending
  }

  #applyOne(record: CallRecord): void {
    const { mocks } = this.#state
    if (record.kind === 'call') {
      this.#fills.push(mocks.addCall(record.mock, record.args))
      if (record.usesOnce) mocks.configOf(record.mock)?.onceMockImplementations.shift()
    } else if (record.kind === 'outcomes') {
      for (const [number, outcome] of record.outcomes) fillOutcome(this.#fills[number] as never, outcome)
    } else if (record.kind === 'expect') {
      const expect = record.expect as Expect
      expect.setState({ assertionCalls: expect.getState().assertionCalls + record.made })
      if (this.#test?.concurrent) this.#test = testOfExpect(expect) ?? this.#test
      if (record.expected !== null) expect.assertions(record.expected)
      if (record.expectsSome) expect.hasAssertions()
    } else if (record.kind === 'pending')
      this.#pending.set(record.test, (this.#pending.get(record.test) ?? 0) + record.change)
    else if (record.kind === 'failure') this.#fail(record.test, decode(record.failure) as Failure)
    else if (record.kind === 'failed-assertion') this.#failedAssertion ??= record.failure
    else this.#rejection ??= new TypeError(record.message)
  }

  /** As `expect.soft` does. Among concurrent tests, the one that Vitest calls the current one may be over. */
  #fail(id: string, failure: Failure): void {
    const { result } = this.#state.file.taskWith(id) ?? {}
    if (!result || result.duration !== undefined) this.#rejection ??= Object.assign(new Error(), failure)
    else Object.assign(result, { state: 'fail', errors: [...(result.errors ?? []), failure] })
  }
}

function withMessage(origin: Error, message: string): Error {
  return Object.assign(new Error(message), { stack: origin.stack?.replace(/.*/, () => `Error: ${message}`) })
}
