import type { Runner, TaskEvent } from './internals.ts'

/**
 * Calls `onEvent` as each task event happens. Vitest gathers them for 100 ms, which a crash would lose. It passes the
 * first at once, in the very list to which it adds all later ones; so this watches that list.
 */
export function watchEvents(
  runner: Runner,
  ownHook: Runner['onTaskUpdate'],
  onEvent: (id: string, event: string) => void,
): void {
  const watched = new WeakSet<TaskEvent[]>()
  runner.onTaskUpdate = async (packs, events) => {
    if (!watched.has(events)) {
      watched.add(events)
      for (const [id, event] of events) onEvent(id, event)
      const push = (entry: TaskEvent): number => {
        events[events.length] = entry
        onEvent(entry[0], entry[1])
        return events.length
      }
      Object.defineProperty(events, 'push', { value: push })
    }
    await ownHook?.call(runner, packs, events)
  }
}
