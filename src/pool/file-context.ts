import type { Refusal } from '../engines/fork/fork-engine.ts'
import type { Options } from '../options/options.ts'
import type { Gateway } from '../vitest/main/gateway.ts'
import type { Intake } from '../vitest/main/intake.ts'
import type { Project } from '../vitest/main/project.ts'
import type { Relay } from '../vitest/main/relay.ts'
import type { FileRequest } from '../vitest/main/requests.ts'
import type { File } from '../vitest/tasks.ts'
import type { Traits } from '../wire/messages.ts'
import type { Engines } from './engines.ts'
import type { Plan } from './plan.ts'
import type { Report } from './report.ts'
import type { Slots } from './slots.ts'
import type { SnapshotLedger } from './snapshot-ledger.ts'
import type { Strategy } from './strategy.ts'
import type { Failure } from './supervision/endings.ts'
import type { Visit } from './visit.ts'

/** What everything that works on one file shares. */
export interface FileContext {
  /** With the path of the `superjson` module made absolute. */
  readonly options: Options
  readonly project: Project
  readonly request: FileRequest
  readonly engines: Engines
  readonly slots: Slots
  readonly gateway: Gateway
  readonly relay: Relay
  readonly intake: Intake
  /** The processes that are working on the file now. */
  readonly visits: Set<Visit>
  readonly cancelled: AbortSignal
  readonly mayFork: boolean
  /** Throws where the user insists on forking. */
  onForkRefused(refusal: Refusal): void
  /** For an unhandled error that each of the file's processes may raise alike. */
  reportOnce(failure: Failure, kind: string): void
}

/** A file that has been loaded and planned. */
export interface FileState {
  context: FileContext
  file: File
  traits: Traits
  plan: Plan
  report: Report
  ledger: SnapshotLedger
  strategy: Strategy
}
