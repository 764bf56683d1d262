import type { Suite, Task } from '../../shared/vitest/tasks.ts'
import type { RunJob, TearDownJob } from '../../shared/wire/jobs.ts'
import { FAILING_EVENT } from '../../shared/wire/messages.ts'
import { withDescriptors } from '../process/descriptors.ts'
import type { Owner, Sink } from '../process/owner.ts'
import { type Outcome, ProcessEndedError, type TestProcess } from '../process/test-process.ts'
import type { Failure } from '../supervise/endings.ts'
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
  lateMs: number | undefined
}

export interface UnitSink extends Omit<Sink, 'onEvent'> {
  onTaskEvent(event: TaskEvent, progress: Progress): void
}

export type UnitRun = { progress: Progress } & (
  | { state: 'not-started'; failures: Failure[] }
  /** There is no process where it ended in the set-up that it was to share. */
  | { state: 'ended'; outcome: Outcome; process: TestProcess | undefined }
  /** Its tests are over. It waits for work that they left, before the clean-up of a suite in `lingersIn`. */
  | { state: 'lingering'; suiteId: string; process: TestProcess }
)

/** Runs some tests in one process of `template`. The sink decides whether reporters hear of it. */
export function runUnit(template: ProcessSource, order: UnitOrder, owner: Owner<UnitSink>): Promise<UnitRun> {
  const { leaves, isWholeFile, ...rest } = order
  const job: RunJob = { ...rest, kind: 'run', leaves: isWholeFile ? undefined : leaves.map(({ id }) => id) }
  return withDescriptors(() => follow(template, job, new Progress(leaves), owner))
}

/** Resumes the template in which `suite` was set up, to run its clean-up. */
export function tearDown(template: Template, suite: Suite, job: TearDownJob, owner: Owner<UnitSink>): Promise<UnitRun> {
  return follow({ take: (resumer) => template.resume(resumer) }, job, new Progress([], suite), owner)
}

async function follow(
  source: ProcessSource,
  job: RunJob | TearDownJob,
  progress: Progress,
  { supervision, sink }: Owner<UnitSink>,
): Promise<UnitRun> {
  let hasBegun = false
  const onEvent: Sink['onEvent'] = (taskId, event, update, lateMs) => {
    const task = progress.record(taskId, event, update)
    hasBegun = true
    if (event !== FAILING_EVENT && event !== 'test-cancel') sink.onTaskEvent({ task, event, update, lateMs }, progress)
  }
  let process: TestProcess
  try {
    process = await source.take({ supervision, sink: { ...sink, onEvent } })
  } catch (error) {
    if (hasBegun && error instanceof ProcessEndedError)
      return { progress, state: 'ended', outcome: error.outcome, process: undefined }
    return { progress, state: 'not-started', failures: startFailures(error) }
  }
  return new Promise((resolve) => {
    process.onLingering = (suiteId) => {
      // What it has started is ended with it, and the next test must not meet that.
      if (!process.hasDescendants) resolve({ progress, state: 'lingering', suiteId, process })
    }
    const isDropped = supervision.cancelled.aborted && job.kind === 'run'
    void process
      .finish(isDropped ? { kind: 'run', leaves: [] } : job)
      .then((outcome) => resolve({ progress, state: 'ended', outcome, process }))
  })
}
