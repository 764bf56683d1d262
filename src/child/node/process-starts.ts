import { subscribe } from 'node:diagnostics_channel'
import { before } from './patches.ts'

/** Calls back once, ahead of the first thing that may start a process. What a thread or an addon does cannot be seen. */
export function beforeFirstProcess(listener: () => void): void {
  let hasBeenCalled = false
  const callOnce = (): void => {
    if (!hasBeenCalled) listener()
    hasBeenCalled = true
  }
  before('spawns', callOnce)
  before('spawnsSync', callOnce)
  before('loadsAddon', callOnce)
  subscribe('worker_threads', callOnce)
}
