import process from 'node:process'
import timers from 'node:timers'

// Saved before a test can fake them.
const { setImmediate, setTimeout } = timers
const activeResources = process.getActiveResourcesInfo.bind(process)

/** A timer or a rejection that the test left behind gets the turn that it would have on stock Vitest. */
export function oneMoreTurn(mayBeDue = true): Promise<void> {
  // The channel and the standard streams are pipes. With nothing else at work, the millisecond can be saved.
  const isIdle = !mayBeDue && activeResources().every((kind) => kind === 'PipeWrap' || kind === 'Timeout')
  return new Promise((resolve) => (isIdle ? setImmediate(resolve) : setTimeout(() => setImmediate(resolve))))
}
