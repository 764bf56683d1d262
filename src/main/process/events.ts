import type { Job } from '../../shared/wire/jobs.ts'
import type { AttemptOptions, FeatureMessage, Holding } from '../../shared/wire/messages.ts'
import type { SnapshotChanges } from '../../shared/wire/snapshots.ts'
import type { ReportedError } from '../supervise/endings.ts'
import type { Log, Update } from '../vitest/message-validator.ts'

/** All that is heard of a process, on its way to reporters. A feature validates its own messages; the rest has been. */
export type ProcessEvent =
  /** The process has been sent a job, and has done one after which it waits for the next. */
  | { type: 'job'; job: Job }
  | { type: 'ready'; job: Job; ms: number }
  /** One of Vitest's task events, or of the pool's own. */
  | { type: 'task'; id: string; event: string; update: Update }
  | { type: 'holds'; holding: Holding }
  | { type: 'attempt'; options: AttemptOptions }
  | { type: 'snapshots'; changes: SnapshotChanges }
  | { type: 'log'; log: Log; isFromLoad: boolean }
  | { type: 'output'; stream: 'stdout' | 'stderr'; chunk: Buffer }
  | { type: 'unhandled'; failure: ReportedError; kind: string; latestTest: string | undefined }
  | { type: 'call'; method: string; args: unknown[]; answer: Answer }
  | { type: 'artifact'; taskId: string; artifact: object; answer: Answer }
  | FeatureMessage

/** Takes what resolves to birpc's answer. */
type Answer = (answer: Promise<object>) => void

/** It may throw to end the process. */
export type Listener = (event: ProcessEvent) => void

/** Whether reporters would show it, as opposed to something that a process needs an answer to. */
export function isShown({ type }: ProcessEvent): boolean {
  return type === 'log' || type === 'output' || type === 'unhandled'
}

/** Lets a process fetch its modules, and drops all that it has to say. */
export function silenced(listener: Listener): Listener {
  return (event) => {
    if (event.type === 'artifact') event.answer(Promise.resolve({ r: event.artifact }))
    else if (!isShown(event)) listener(event)
  }
}

/** Keeps what a process prints and throws from reporters, until it is known that its work will be used. */
export function withheld(listener: Listener): { listener: Listener; release(): void } {
  let held: ProcessEvent[] | undefined = []
  return {
    listener: (event) => (held && isShown(event) ? void held.push(event) : listener(event)),
    release() {
      for (const event of held ?? []) listener(event)
      held = undefined
    },
  }
}
