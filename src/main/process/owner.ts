import type { Need } from '../../features/preload/messages.ts'
import type { CallAnswer, CallProgress, CallRequest } from '../../shared/wire/calls.ts'
import type { StateReport } from '../../shared/wire/explain.ts'
import type { Holding } from '../../shared/wire/messages.ts'
import type { Failure } from '../supervise/endings.ts'
import type { Rules } from '../supervise/supervisor.ts'
import type { Log, MessageValidator, Update } from '../vitest/message-validator.ts'

/** Whoever a process works for: what it is held to, and where what it says goes. */
export interface Owner<AnySink = Sink> {
  supervision: Supervision
  sink: AnySink
}

/** The same for all processes of a file. */
export interface Supervision {
  rules: Rules
  validator: MessageValidator
  /** The processes that are at work now, and so hear of a cancellation. */
  active: Set<Cancellable>
  cancelled: AbortSignal
  /** Set once there is a file for the processes of `runInProcess` to start from. */
  newCaller?(answer: (answer: CallAnswer) => void): Caller
}

/** Serves one process's calls of `runInProcess`. */
export interface Caller {
  start(request: CallRequest, owner: Owner): void
  onEvent(taskId: string, event: string): void
  /** Resolves once the called processes are gone. */
  end(): Promise<void>
}

export interface Cancellable {
  /** `request` is Vitest's own, which lets a test that is waiting stop and clean up. */
  cancel(request: unknown): void
  kill(): void
}

/** Decides whether reporters hear of a process. What it is given has been validated. A method may throw to end it. */
export interface Sink {
  /** `lateMs` is set once a process has waited for work that its tests left: how long ago they ended. */
  onEvent?(taskId: string, event: string, update: Update, lateMs: number | undefined): void
  onLog(log: Log, isFromLoad: boolean): void
  onOutput(stream: 'stdout' | 'stderr', chunk: Buffer): void
  onUnhandled(error: UnhandledError): void
  /** These two resolve to birpc's answer. */
  onArtifact(taskId: string, artifact: object): Promise<object>
  onCall(method: string, args: unknown[]): Promise<object>
  onNeeds?(needs: Need[]): void
  onHolding?(holding: Holding): void
  onCallProgress?(progress: CallProgress): void
  onIdle?(ms: number): void
  onWaited?(ms: number): void
  onAsserted?(): void
  onCutShort?(lateMs: number): void
  onState?(report: StateReport): void
}

export interface UnhandledError {
  failure: Failure
  kind: string
  latestTest: string | undefined
  lateMs: number | undefined
}
