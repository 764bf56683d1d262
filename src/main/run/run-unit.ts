import type { Suite, Task } from '../../shared/vitest/tasks.ts'
import type { RunJob, TearDownJob } from '../../shared/wire/jobs.ts'
import { FAILING_EVENT } from '../../shared/wire/messages.ts'
import type { Listener, ProcessEvent } from '../process/events.ts'
import { unitGate } from '../process/room.ts'
import { type Outcome, type Owner, ProcessEndedError } from '../process/test-process.ts'
import type { ReportedError } from '../supervise/endings.ts'
import { retryIfKilled, wasKilled } from '../templates/retry.ts'
import { startFailures } from '../templates/start-failures.ts'
import type { ProcessSource, Template } from '../templates/template.ts'
import type { Update } from '../vitest/message-validator.ts'
import { Progress } from './progress.ts'

export interface UnitOrder extends Omit<RunJob, 'kind' | 'leaves'> {
  /** What to run, in this order. */
  leaves: Task[]
  /** Set where these are all the file's leaves, in Vitest's order, and the process is to save its snapshots. */
  isWholeFile?: boolean
}

export interface TaskEvent {
  task: Task
  event: string
  update: Update
}

/** Gets a task's events with the task itself, and the progress of its process up to them. */
export type UnitListener = (event: UnitEvent, progress: Progress) => void

type UnitEvent = Exclude<ProcessEvent, { type: 'task' }> | (TaskEvent & { type: 'unit-task' })

export type UnitRun = { progress: Progress } & (
  | { state: 'not-started'; failures: ReportedError[] }
  | { state: 'ended'; outcome: Outcome }
  /** Its tests are over, and a feature keeps it for longer. */
  | { state: 'detached'; outcome: Promise<Outcome> }
)

/** Runs some tests in one process of `template`. The listener decides whether reporters hear of it. */
export function runUnit(template: ProcessSource, order: UnitOrder, owner: Owner<UnitListener>): Promise<UnitRun> {
  const { leaves, isWholeFile, ...rest } = order
  const job: RunJob = { ...rest, kind: 'run', leaves: isWholeFile ? undefined : leaves.map(({ id }) => id) }
  return unitGate.run(() => follow(template, job, new Progress(leaves), owner))
}

/** Resumes the template in which `suite` was set up, to run its clean-up. */
export function tearDown(
  template: Template,
  suite: Suite,
  job: TearDownJob,
  owner: Owner<UnitListener>,
): Promise<UnitRun> {
  return follow({ take: (resumer) => template.resume(resumer) }, job, new Progress([], suite), owner)
}

async function follow(
  source: ProcessSource,
  job: RunJob | TearDownJob,
  progress: Progress,
  { supervision, listener }: Owner<UnitListener>,
): Promise<UnitRun> {
  let hasBegun = false
  const track: Listener = (heard) => {
    if (heard.type === 'attempt') progress.options = heard.options
    else if (heard.type === 'snapshots') progress.snapshots.push(heard.changes)
    else if (heard.type !== 'task') listener(heard, progress)
    else {
      const { id, event, update } = heard
      const task = progress.record(id, event, update)
      hasBegun = true
      if (event !== FAILING_EVENT && event !== 'test-cancel')
        listener({ type: 'unit-task', task, event, update }, progress)
    }
  }
  const owner = { supervision, listener: track }
  const mayRepeat = (): boolean => !hasBegun && job.kind === 'run'
  const attempt = async (): Promise<UnitRun> => {
    const process = await source.take(owner)
    const isDropped = supervision.cancelled.aborted && job.kind === 'run'
    const ended = await new Promise<Outcome | undefined>((resolve) => {
      void process.finish(isDropped ? { kind: 'run', leaves: [] } : job, () => resolve(undefined)).then(resolve)
    })
    if (!ended) return { progress, state: 'detached', outcome: process.outcome }
    if (wasKilled(ended) && mayRepeat()) throw new ProcessEndedError(ended)
    return { progress, state: 'ended', outcome: ended }
  }
  return retryIfKilled(attempt, owner, mayRepeat).catch((error): UnitRun => {
    // With `hasBegun`, it ended in the set-up that it was to share.
    if (hasBegun && error instanceof ProcessEndedError) return { progress, state: 'ended', outcome: error.outcome }
    return { progress, state: 'not-started', failures: startFailures(error) }
  })
}
