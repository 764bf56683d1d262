// The calls of mocks, on their way between processes.
import { types } from 'node:util'
import { isReference } from '../../../shared/sanitize/reading.ts'
import type { Mock, MockOutcome } from './vitest/spies.ts'

/** How a call ended. A promise cannot cross, so one is made again from how it settled. */
export interface CallOutcome {
  result: MockOutcome
  settled: MockOutcome
  isPromise: boolean
  context: unknown
}

/** `refer` keeps an object that both processes have from being copied. */
export function outcomeOf(
  { results, settledResults, contexts }: Pick<Mock['mock'], 'results' | 'settledResults' | 'contexts'>,
  index: number,
  refer: (value: object) => unknown,
): CallOutcome {
  const [result, settled] = [results[index], settledResults[index]] as [MockOutcome, MockOutcome]
  const [context, isPromise] = [contexts[index], types.isPromise(result.value)]
  return {
    result: isPromise ? { type: result.type, value: undefined } : { ...result },
    settled: { ...settled },
    isPromise,
    context: isReference(context) ? refer(context) : context,
  }
}

export function fillOutcome(
  fill: (result: MockOutcome, settled: MockOutcome, context: unknown) => void,
  { result, settled, isPromise, context }: CallOutcome,
): void {
  fill(isPromise ? { type: result.type, value: promiseOf(settled) } : result, settled, context)
}

function promiseOf({ type, value }: MockOutcome): Promise<unknown> {
  const promise = new Promise((resolve, reject) => {
    if (type !== 'incomplete') (type === 'fulfilled' ? resolve : reject)(value)
  })
  promise.catch(() => {})
  return promise
}
