import type { Feature } from '../../../main/pool/feature.ts'
import type { TestProcess } from '../../../main/process/test-process.ts'
import { CallQueue } from './call-queue.ts'

/** Gives each call of `runInProcess` a process of the loaded file. */
export const closures: Feature = () => ({
  openFile({ templates }) {
    const callers = new WeakMap<TestProcess, CallQueue>()
    const callsOf = (process: TestProcess): CallQueue => {
      const known = callers.get(process)
      if (known) return known
      const calls = new CallQueue(
        (poolId) => templates.loadedFor(poolId),
        (answer) => process.send(answer),
      )
      callers.set(process, calls)
      process.afterExit(() => calls.end())
      return calls
    }
    return {
      intercept(event, process, next) {
        if (event.type === 'closures:used') return templates.expectTakes(Number.POSITIVE_INFINITY)
        if (event.type === 'closures:start') return callsOf(process).start(event, process.owner)
        if (event.type === 'closures:progress') return process.owner.listener(event)
        if (event.type === 'task') callsOf(process).onEvent(event.id, event.event)
        next(event)
      },
    }
  },
})
