import process from 'node:process'
import timers from 'node:timers'

// Saved before a test can fake them.
const { setImmediate, setTimeout } = timers
const activeResources = process.getActiveResourcesInfo.bind(process)

/** A timer or a rejection that the test left behind gets the turn that it would have on stock Vitest. */
export function oneMoreTurn(mayBeDue = true): Promise<void> {
  // The channel and the standard streams are pipes. With nothing else at work, the millisecond can be saved.
  const isIdle = !mayBeDue && activeResources().every((kind) => kind === 'PipeWrap' || kind === 'Timeout')
  // Either way the event loop passes through its timers once.
  const wait: (next: () => void) => unknown = isIdle ? setImmediate : setTimeout
  return new Promise((resolve) => wait(() => setImmediate(resolve)))
}
