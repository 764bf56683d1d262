import type { ProcessEvent } from '../process/events.ts'

export interface HookRun {
  suiteId: string
  hook: 'beforeAll' | 'afterAll'
  ms: number
}

/** Returns what takes each event of a file's processes, and tells of a suite's hooks as they end. */
export function timeHooks(): (event: ProcessEvent, process: object) => HookRun | undefined {
  const starts = new WeakMap<object, { id: string; at: number }>()
  return (heard, process) => {
    if (heard.type !== 'task' || !heard.event.includes('-hook-')) return undefined
    const { id, event, update } = heard
    const hook = event.startsWith('before') ? 'beforeAll' : 'afterAll'
    // A test's hooks have the same events.
    if (!Object.hasOwn((update.result?.hooks as object | undefined) ?? {}, hook)) return undefined
    const start = starts.get(process)
    if (event.endsWith('-start')) starts.set(process, { id, at: performance.now() })
    else if (start?.id === id) return { suiteId: id, hook, ms: performance.now() - start.at }
    return undefined
  }
}
