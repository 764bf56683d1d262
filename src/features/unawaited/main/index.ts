// Work that a test does not await goes on under the hooks of the tests after it, for as long as those took.
import type { Feature, FileHooks, OpenFile } from '../../../main/pool/feature.ts'
import type { ProcessEvent } from '../../../main/process/events.ts'
import type { TestProcess } from '../../../main/process/test-process.ts'
import { timeHooks } from '../../../main/report/hook-times.ts'
import type { Late } from '../messages.ts'
import { Paused } from './paused.ts'
import { judgeLate } from './verdicts.ts'

/** An interval may fail without end. */
const MOST_KEPT = 1000

export const unawaited: Feature = () => ({ openFile })

function openFile(opened: OpenFile): FileHooks {
  const durations = new Map<string, number>()
  const repeated = new Set<string>()
  const timedHooks = new Set<string>()
  const timeHook = timeHooks()
  const paused = new Paused(durations)
  const lates: Late[] = []
  const addTime = (id: string, ms = 0): unknown => durations.set(id, (durations.get(id) ?? 0) + ms)
  const noteTime = (event: ProcessEvent, process: TestProcess): void => {
    if (event.type === 'task' && event.event === 'test-finished') {
      if (durations.has(event.id)) repeated.add(event.id)
      addTime(event.id, event.update.result?.duration)
    }
    // Stock Vitest runs a suite's hooks once.
    const run = timeHook(event, process)
    if (!run || timedHooks.has(run.hook + run.suiteId)) return
    timedHooks.add(run.hook + run.suiteId)
    addTime(run.suiteId, run.ms)
  }
  return {
    intercept(event, process, next) {
      if (event.type === 'unawaited:paused') return paused.add(process, String(event.suite))
      if (event.type === 'unawaited:late') return void (lates.length < MOST_KEPT && lates.push(event))
      noteTime(event, process)
      next(event)
    },
    async aroundTests({ file }, run) {
      await run()
      if (lates.length > 0) await judgeLate(lates, { file, durations, repeated }, opened)
    },
    afterSuite: ({ id }) => paused.endSuite(id),
    close: () => paused.killAll(),
  }
}
