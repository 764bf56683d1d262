import type { Runner, RunnerEvent } from './internals.ts'

const watched = new WeakSet<RunnerEvent[]>()
let listener: (id: string, event: string) => void

/**
 * Calls `onEvent` as each task event happens. Vitest gathers them for 100 ms, which a crash would lose. It passes the
 * first at once, in the very list to which it adds all later ones, of any runner; so this watches that list.
 */
export function watchEvents(runner: Runner, ownHook: Runner['onTaskUpdate'], onEvent: typeof listener): void {
  listener = onEvent
  runner.onTaskUpdate = async (packs, events) => {
    if (!watched.has(events)) {
      watched.add(events)
      for (const [id, event] of events) listener(id, event)
      const push = (entry: RunnerEvent): number => {
        events[events.length] = entry
        listener(entry[0], entry[1])
        return events.length
      }
      Object.defineProperty(events, 'push', { value: push })
    }
    await ownHook?.call(runner, packs, events)
  }
}
