// Once a file's tests have all been timed, decides what stock Vitest would have seen of their un-awaited work.
import type { OpenFile } from '../../../main/pool/feature.ts'
import { silenced } from '../../../main/process/events.ts'
import { runUnit, type UnitListener } from '../../../main/run/run-unit.ts'
import type { ReportedError } from '../../../main/supervise/endings.ts'
import { cutText } from '../../../shared/sanitize/budgets.ts'
import { type File, parentOf, type Task, tasksIn } from '../../../shared/vitest/tasks.ts'
import { after, childrenOf, type Durations, msOf } from '../later.ts'
import type { Late } from '../messages.ts'

/** Stock Vitest's worker outlives its last test by up to this. More only makes an error count. */
const SHUTDOWN_MS = 100
const LONGEST_MESSAGE = 200

const CUT =
  'Work that a test did not await was cut short, so an error in it may have gone unseen. Await it, or stop it:'
const UNSURE =
  'Work that a test did not await has failed, at a time that stock Vitest may not reach. The run does not fail for it:'

export interface Timed {
  file: File
  durations: Durations
  /** The ids of tests with more than one attempt. */
  repeated: Set<string>
}

export async function judgeLate(lates: Late[], timed: Timed, opened: OpenFile): Promise<void> {
  const { owner, notices, ledger, project } = opened
  const tasks = new Map([...tasksIn(timed.file)].map((task) => [task.id, task]))
  const controls = new Map<string, ReportedError[] | undefined>()
  for (const { test: id, ms, until, what } of lates) {
    const test = tasks.get(id) as Task
    const timeLeft = msAfter(test, until, timed, project.seed ?? 0)
    const judge = (failure: ReportedError, kind: string): void => {
      if (ms > timeLeft + SHUTDOWN_MS)
        return notices.add(UNSURE, test, { detail: cutText(String(failure.message), LONGEST_MESSAGE) })
      owner.listener({
        type: 'unhandled',
        failure: { ...failure, VITEST_TEST_NAME: undefined },
        kind,
        latestTest: test.name,
      })
    }
    const { validator } = owner.supervision
    if (what.kind === 'error') judge(validator.failure(what.failure), what.errorKind)
    else if (what.kind === 'cut') {
      if (ms > timeLeft) continue
      // It may have been about to take a snapshot.
      ledger.isIncomplete = true
      notices.add(CUT, test, { place: what.place })
    } else {
      if (!controls.has(what.standIn))
        controls.set(what.standIn, await runControl(tasks.get(what.standIn) as Task, opened))
      const control = controls.get(what.standIn)
      for (const failure of what.failures.map((each) => validator.failure(each))) {
        if (control?.length === 0) judge(failure, 'Unhandled Error')
        else if (!control?.some(({ message }) => message === failure.message)) notices.add(CUT, test)
      }
    }
  }
}

/** How long the tests and hooks after a test took, up to the end of one of the suites around it. */
function msAfter(test: Task, until: string, { durations, repeated }: Timed, seed: number): number {
  let ms = repeated.has(test.id) ? msOf([test], durations) : 0
  for (let task = test, suite = parentOf(task); suite && task.id !== until; task = suite, suite = parentOf(task))
    ms += msOf(after(task, childrenOf(suite, seed)), durations) + (durations.get(suite.id) ?? 0)
  return ms
}

/** A hook may fail only because a stand-in has no body. Resolves to its errors, or to nothing if it did not run. */
async function runControl(test: Task, { templates, owner }: OpenFile): Promise<ReportedError[] | undefined> {
  const listener: UnitListener = (event) => event.type === 'unit-task' || silenced(owner.listener)(event)
  const order = { leaves: [test], attempt: { repeat: 0, retry: 0, retries: 0, fails: false }, isControl: true }
  const { result } =
    (await runUnit(templates.loaded(), order, { ...owner, listener })).progress.finished.get(test) ?? {}
  return result?.state === 'pass' ? [] : (result?.errors as ReportedError[] | undefined)
}
