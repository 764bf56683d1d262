// `expect.poll`, `resolves` and `rejects` read and write what a promise gave them, which can throw in its place.
import { isError, isObject, peek, tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Callable, Chai, Runner } from './internals.ts'
import type { Sanitizer } from './sanitizer.ts'

const RealError = Error
const { captureStackTrace } = Error
const guardedPolls = new WeakSet<Callable>()

/** Vitest adds a cause to the last error of a poll, which a frozen error or a string does not take. */
export function guardPoll(expect: { poll?: Callable }, sanitizer: Sanitizer): void {
  const { poll } = expect
  if (!poll || guardedPolls.has(poll)) return
  expect.poll = (read, ...rest) => {
    const guardedRead = async function (this: unknown, ...args: unknown[]): Promise<unknown> {
      try {
        return await (read as Callable).apply(this, args)
      } catch (thrown) {
        throw tryOrUndefined(() => Object.isExtensible(thrown)) ? thrown : standInFor(thrown, sanitizer)
      }
    }
    return poll(guardedRead, ...rest)
  }
  guardedPolls.add(expect.poll)
}

/** Each test's context makes an `expect` of its own when it is first asked for one. */
export function guardContextPolls(runner: Runner, sanitizer: Sanitizer): void {
  const { extendTaskContext } = runner
  if (!extendTaskContext) return
  runner.extendTaskContext = (context) => {
    // Vitest's own definition then leaves the property open to a third.
    Object.defineProperty(context, 'expect', { configurable: true, writable: true })
    const extended = extendTaskContext.call(runner, context)
    const make = Object.getOwnPropertyDescriptor(context, 'expect')?.get
    const get = (): unknown => {
      const expect = make?.call(context)
      guardPoll(expect, sanitizer)
      return expect
    }
    if (make) Object.defineProperty(context, 'expect', { get })
    return extended
  }
}

/** Vitest words its message from the outcome that was not expected. */
export function guardPromiseMatchers(chai: Chai, sanitizer: Sanitizer): void {
  const readable = (outcome: unknown): unknown => {
    if (!isObject(outcome) || tryOrUndefined(() => chai.util.inspect(outcome))) return outcome
    return isError(outcome) ? standInFor(outcome, sanitizer) : sanitizer.record({ outcome }).outcome
  }
  for (const name of ['resolves', 'rejects']) {
    const original = Object.getOwnPropertyDescriptor(chai.Assertion.prototype, name)
    const get = function (this: unknown): unknown {
      const subject = chai.util.flag(this, 'object') as Promise<unknown>
      const then = (onValue: Callable, onReason: Callable): unknown =>
        name === 'resolves'
          ? subject.then(onValue, (reason) => onReason(readable(reason)))
          : subject.then((value) => onValue(readable(value)), onReason)
      if (isObject(subject) && typeof peek(subject, 'then') === 'function') chai.util.flag(this, 'object', { then })
      const assertion = original?.get?.call(this)
      // Vitest prints this stack where the assertion is not awaited.
      captureStackTrace(chai.util.flag(this, 'error') as object, get)
      // An inline snapshot finds its place in this one, by counting from a frame of Vitest's name.
      chai.util.flag(this, 'error', new RealError(name))
      return assertion
    }
    Object.defineProperty(get, 'name', { value: `__VITEST_${name.toUpperCase()}__` })
    chai.util.addProperty(chai.Assertion.prototype, name, get)
  }
}

function standInFor(value: unknown, sanitizer: Sanitizer): Error {
  const { constructor: _, ...fields } = sanitizer.failure(value)
  return Object.assign(new Error(), fields)
}
