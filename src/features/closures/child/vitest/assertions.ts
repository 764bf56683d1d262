// In the called process, makes the caller's test the current one, and tells the caller what is asserted in it.
import { AssertionError } from 'node:assert'
import type { CollectedFile } from '../../../../child/feature.ts'
import { withRealBuiltins } from '../../../../child/node/builtins.ts'
import type { Callable } from '../../../../child/vitest/internals.ts'
import type { Vitest } from '../../../../child/vitest/modules.ts'
import type { Sanitizer } from '../../../../child/vitest/sanitizer.ts'
import { className, isObject, tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import type { TaskResult, Test } from '../../../../shared/vitest/tasks.ts'
import { encode } from '../../../../shared/wire/codec.ts'
import { variablesAround } from '../codec/inspector.ts'
import type { CallRecord } from '../plan.ts'
import { watchList } from '../watch-list.ts'

export interface RunningTest extends Test {
  context: { expect: Expect }
  /** The asynchronous assertions that have not settled. */
  promises?: Promise<unknown>[]
  onFinished?: Callable[] | undefined
}

interface ExpectState {
  assertionCalls: number
  expectedAssertionsNumber: number | null
  isExpectingAssertions: boolean
}

export interface Expect {
  getState(): ExpectState
  setState(state: Partial<ExpectState>): void
  assertions(count: number): void
  hasAssertions(): void
}

const STATES = Symbol.for('matchers-object')
const NO_SNAPSHOTS =
  'runInProcess cannot match a snapshot in the other process. Return the value from the closure, and match it in the test.'

export function currentTest({ TestRunner }: Vitest): RunningTest | undefined {
  return Reflect.get(TestRunner, 'getCurrentTest')()
}

/** Only the `expect` of a test's context has one. */
export function testOfExpect(value: object): RunningTest | undefined {
  const isExpect = ['getState', 'soft', 'hasAssertions'].every((key) => Object.hasOwn(value, key))
  return isExpect ? (variablesAround(value)('test') as RunningTest | undefined) : undefined
}

export class Assertions {
  readonly #vitest: Vitest
  readonly #loaded: CollectedFile
  readonly #sanitizer: Sanitizer
  readonly #setCurrentTest: Callable
  readonly #tests = new Set<RunningTest>()
  readonly #expects = new Set<Expect>()
  readonly #unsettled = new Set<Promise<unknown>>()

  /** Made once, as the file has loaded. */
  constructor(vitest: Vitest, loaded: CollectedFile, sanitizer: Sanitizer) {
    this.#vitest = vitest
    this.#loaded = loaded
    this.#sanitizer = sanitizer
    this.#setCurrentTest = variablesAround(Reflect.get(vitest.TestRunner, 'getCurrentTest'))(
      'setCurrentTest',
    ) as Callable
  }

  expectOf(id: string): Expect {
    const { expect } = this.#testWith(id).context
    this.#expects.add(expect)
    return expect
  }

  /** A call from a `beforeAll` has no test. */
  watch(id: string | undefined, send: (record: CallRecord) => void): void {
    if (id !== undefined) this.#setCurrentTest(this.#testWith(id))
    for (const expect of [this.#vitest.expect as unknown as Expect, ...this.#expects]) watchCount(expect, send)
    for (const test of this.#tests) {
      const fail = (failure: unknown): void => send({ kind: 'failure', test: test.id, failure: encode(failure) })
      Object.assign(test, { result: { state: 'run', errors: [] }, promises: [] })
      watchList(test.result as object, 'errors', (error) => withRealBuiltins(() => fail(this.#safeError(error, test))))
      watchList<Promise<unknown>>(test, 'promises', (promise) => this.#watchPromise(promise, test, send))
    }
    const refuse = (): never => {
      send({ kind: 'refusal', message: NO_SNAPSHOTS })
      throw new TypeError(NO_SNAPSHOTS)
    }
    Object.assign(this.#loaded.runner.snapshotClient ?? {}, { getSnapshotState: refuse })
  }

  /** Does what Vitest does once a test's function has returned. */
  async finish(hasReturned: boolean): Promise<void> {
    if (hasReturned) for (const promise of this.#unsettled) await promise
    for (const test of this.#tests) {
      for (const hook of test.onFinished?.toReversed() ?? []) {
        try {
          await hook(test.context)
        } catch (error) {
          test.result?.errors?.push(this.#sanitizer.failure(error))
        }
      }
    }
  }

  isFailedAssertion(thrown: unknown): boolean {
    const isOfClass = tryOrUndefined(
      () => thrown instanceof this.#vitest.chai.AssertionError || thrown instanceof AssertionError,
    )
    // The class of a custom matcher's error is not exported.
    return isOfClass === true || (isObject(thrown) && className(thrown) === 'JestExtendError')
  }

  /** Vitest may have processed it already, which only the sanitizer of results allows for. */
  #safeError(error: unknown, test: Test): unknown {
    const { result } = this.#sanitizer.update({
      ...test,
      meta: {},
      result: { state: 'fail', errors: [error as never] },
    })
    return (result as TaskResult).errors?.[0]
  }

  #testWith(id: string): RunningTest {
    const test = this.#loaded.unit.tasks.get(id) as RunningTest
    this.#tests.add(test)
    return test
  }

  /** Awaiting the assertion calls this promise's `then`. Its failure is then the closure's to handle. */
  #watchPromise(promise: Promise<unknown>, test: RunningTest, send: (record: CallRecord) => void): void {
    const then = promise.then.bind(promise)
    const release = (): boolean => {
      const wasPending = this.#unsettled.delete(settled)
      if (wasPending) send({ kind: 'pending', test: test.id, change: -1 })
      return wasPending
    }
    const settled: Promise<unknown> = then(
      release,
      (error) => release() && test.result?.errors?.push(this.#sanitizer.failure(error)),
    )
    this.#unsettled.add(settled)
    send({ kind: 'pending', test: test.id, change: 1 })
    const awaited = (...handlers: never[]): unknown => {
      release()
      return then(...handlers)
    }
    Object.defineProperty(promise, 'then', { value: awaited })
  }
}

function watchCount(expect: Expect, send: (record: CallRecord) => void): void {
  const states = Reflect.get(globalThis, STATES) as WeakMap<Expect, ExpectState>
  const watched = new Proxy(expect.getState(), {
    defineProperty(state, key, descriptor) {
      const [calls, before] = [state.assertionCalls, Reflect.get(state, key)]
      Reflect.defineProperty(state, key, descriptor)
      const isCounting =
        key === 'assertionCalls' || key === 'expectedAssertionsNumber' || key === 'isExpectingAssertions'
      if (!isCounting || state[key] === before) return true
      const { assertionCalls, expectedAssertionsNumber: expected, isExpectingAssertions: expectsSome } = state
      send({ kind: 'expect', expect, made: assertionCalls - calls, expected, expectsSome })
      return true
    },
  })
  states.set(expect, watched)
}
