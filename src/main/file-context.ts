import type { Options } from '../options/options.ts'
import type { File } from '../shared/vitest/tasks.ts'
import type { Traits } from '../shared/wire/messages.ts'
import type { Plan } from './plan/plan.ts'
import type { Slots } from './plan/slots.ts'
import type { Refusal } from './process/fork-engine.ts'
import type { TestProcess } from './process/test-process.ts'
import type { Report } from './report/report.ts'
import type { SnapshotLedger } from './report/snapshot-ledger.ts'
import type { Strategy } from './strategy.ts'
import type { Failure } from './supervise/endings.ts'
import type { Engines } from './templates/roots.ts'
import type { MessageValidator } from './vitest/message-validator.ts'
import type { Project } from './vitest/project.ts'
import type { Relay } from './vitest/relay.ts'
import type { FileRequest } from './vitest/requests.ts'
import type { VitestClient } from './vitest/vitest-client.ts'

/** What everything that works on one file shares. */
export interface FileContext {
  /** With the path of the `superjson` module made absolute. */
  readonly options: Options
  readonly project: Project
  readonly request: FileRequest
  readonly engines: Engines
  readonly slots: Slots
  readonly client: VitestClient
  readonly relay: Relay
  readonly validator: MessageValidator
  /** The processes that are working on the file now. */
  readonly visits: Set<TestProcess>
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
