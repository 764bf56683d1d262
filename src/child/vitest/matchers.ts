// Catches failures at the matcher. Later is too late for the diff, and soft assertions never reach the runner.
import type { Failure } from '../../shared/sanitize/failure.ts'
import { className, isObject, peek, tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Test } from '../../shared/vitest/tasks.ts'
import { guardPoll, guardPromiseMatchers } from './awaited.ts'
import type { Callable, Chai } from './internals.ts'
import type { Sanitizer } from './sanitizer.ts'

interface MatcherState {
  assertion?: unknown
  isNot?: boolean
  soft?: boolean
  poll?: boolean
}

/** Gives what Vitest's `processError` may safely be given: plain, bounded, and with its diff made. */
type Soften = (error: unknown, assertion: unknown) => Failure

export function watchMatchers(
  { chai, expect }: { chai: Chai; expect: object },
  sanitizer: Sanitizer,
  onSoftFailure: (failure: Failure) => void,
): void {
  const soften: Soften = (error, assertion) => {
    const failure = { diff: undefined, ...sanitizer.failure(error), showDiff: false }
    // Behind a promise, Vitest gives an error the stack of `resolves` or `rejects`, but would not take this for one.
    const origin = chai.util.flag(assertion, 'promise')
      ? sanitizer.failure(chai.util.flag(assertion, 'error'))
      : undefined
    if (origin?.stack) failure.stack = origin.stack.replace(origin.message, () => failure.message)
    onSoftFailure(failure)
    return failure
  }
  watchAssert(chai, sanitizer, soften)
  watchMatchObject(chai, sanitizer, soften)
  watchCustomMatchers(chai, sanitizer, soften)
  guardPromiseMatchers(chai, sanitizer)
  guardPoll(expect, sanitizer)
}

/** Nearly every built-in matcher fails through chai's `assert`. */
function watchAssert(chai: Chai, sanitizer: Sanitizer, soften: Soften): void {
  const { prototype } = chai.Assertion
  const { assert } = prototype
  const { apply } = Reflect
  prototype.assert = function (this: unknown, ...args) {
    try {
      return apply(assert, this, args)
    } catch (thrown) {
      const error = isAssertionError(chai, thrown) ? thrown : withPlainMessage(chai, assert, this, args)
      remember(chai, sanitizer, this, error)
      throw chai.util.flag(this, 'soft') ? soften(error, this) : error
    }
  }
}

/** chai reads the values to word its message, and a getter in them threw. This fails again with labels for words. */
function withPlainMessage(chai: Chai, assert: Callable, assertion: unknown, args: unknown[]): unknown {
  const [passed, message, negatedMessage, expected, actual, showDiff] = args
  const subject = chai.util.flag(assertion, 'object')
  const label = (value: unknown): unknown => (isObject(value) ? `[${className(value)}]` : value)
  const shown = args.length > 4 ? actual : subject
  chai.util.flag(assertion, 'object', label(subject))
  try {
    return assert.call(
      assertion,
      passed,
      message,
      negatedMessage,
      label(expected),
      args.length > 4 ? label(actual) : undefined,
      showDiff,
    )
  } catch (error) {
    return isAssertionError(chai, error) ? Object.assign(error, { actual: shown, expected }) : error
  } finally {
    chai.util.flag(assertion, 'object', subject)
  }
}

/** This matcher throws by itself, inside Vitest's handling of `soft`, so that handling is done here. */
function watchMatchObject(chai: Chai, sanitizer: Sanitizer, soften: Soften): void {
  const { prototype } = chai.Assertion
  const { toMatchObject } = prototype
  prototype.toMatchObject = function (this: unknown, ...args) {
    const test = chai.util.flag(this, 'soft') ? (chai.util.flag(this, 'vitest-test') as Test | undefined) : undefined
    if (test) chai.util.flag(this, 'soft', false)
    try {
      return toMatchObject.apply(this, args)
    } catch (error) {
      remember(chai, sanitizer, this, error)
      if (!test) throw error
      test.result ??= { state: 'fail' }
      test.result.state = 'fail'
      test.result.errors = [...(test.result.errors ?? []), soften(error, this)]
      return this
    } finally {
      if (test) chai.util.flag(this, 'soft', true)
    }
  }
}

function watchCustomMatchers(chai: Chai, sanitizer: Sanitizer, soften: Soften): void {
  const { extend } = chai.expect
  const inspectResult = (state: MatcherState, result: unknown): unknown => {
    if (Boolean(peek(result, 'pass')) !== Boolean(state.isNot) || state.poll) return result
    const [actual, expected] = [peek(result, 'actual'), peek(result, 'expected')]
    if (actual === undefined || expected === undefined) return result
    sanitizer.remember(actual, expected)
    if (!state.soft) return result
    const message = [chai.util.flag(state.assertion, 'message'), (result as { message(): string }).message()]
    throw soften(Object.assign(new Error(message.filter(Boolean).join(': ')), { actual, expected }), state.assertion)
  }
  const watch = (matcher: Callable): Callable => {
    // An inline snapshot matcher finds its place in the file by counting stack frames.
    if (typeof matcher !== 'function' || matcher.name.includes('INLINE_SNAPSHOT')) return matcher
    return Object.assign(
      function (this: MatcherState | undefined, ...args: unknown[]) {
        if (!this?.assertion) return matcher.apply(this, args)
        const rethrow = (thrown: unknown): never => {
          throw this.soft ? soften(thrown, this.assertion) : thrown
        }
        let result: unknown
        try {
          result = matcher.apply(this, args)
        } catch (thrown) {
          rethrow(thrown)
        }
        const isAsync = typeof peek(result, 'then') === 'function'
        return isAsync
          ? (result as Promise<unknown>).then((settled) => inspectResult(this, settled), rethrow)
          : inspectResult(this, result)
      },
      matcher,
      { __vitest_poll_takeover__: peek(matcher, '__vitest_poll_takeover__') },
    )
  }
  chai.expect.extend = (expect, matchers) => {
    const watched = Object.entries(matchers).map(([name, each]) => [name, watch(each)])
    extend.call(chai.expect, expect, Object.fromEntries(watched))
  }
}

function remember(chai: Chai, sanitizer: Sanitizer, assertion: unknown, error: unknown): void {
  // `expect.poll` fails many times on its way to passing.
  if (!peek(error, 'showDiff') || chai.util.flag(assertion, 'poll')) return
  sanitizer.remember(peek(error, 'actual'), peek(error, 'expected'))
}

function isAssertionError(chai: Chai, value: unknown): value is Error {
  return tryOrUndefined(() => value instanceof chai.AssertionError) === true
}
