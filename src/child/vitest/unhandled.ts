import process from 'node:process'
import { encode } from '../../shared/wire/codec.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import type { Host } from './host.ts'
import type { WorkerState } from './internals.ts'
import type { Sanitizer } from './sanitizer.ts'

const KINDS = { uncaughtException: 'Uncaught Exception', unhandledRejection: 'Unhandled Rejection' }

/** Swaps the listeners that Vitest has just added, whose serializer a value can hang or break, for sanitizing ones. */
export function catchUnhandled(
  state: WorkerState,
  host: Host,
  sanitizer: Sanitizer,
  latestTest: () => string | undefined,
): void {
  const events: NodeJS.EventEmitter = process
  const listenerCount = events.listenerCount.bind(events)
  for (const [event, kind] of Object.entries(KINDS)) {
    events.off(event, events.listeners(event).at(-1) as () => void)
    events.on(event, (thrown: unknown) => {
      // As on stock Vitest, a listener of the user's takes the error over.
      if (listenerCount(event) > 1) return
      const origin = {
        VITEST_TEST_NAME: state.current?.type === 'test' ? state.current.name : undefined,
        VITEST_TEST_PATH: state.filepath,
      }
      const failure = withRealBuiltins(() => encode({ ...sanitizer.failure(thrown), ...origin }))
      host.send({ type: 'unhandled', failure, kind, latestTest: latestTest() })
    })
  }
}
