// The points at which a feature plugs into the main process. The core imports no feature: src/features/main.ts lists them.
import type { TestModule } from 'vitest/node'
import type { Options } from '../../options/options.ts'
import type { Suite } from '../../shared/vitest/tasks.ts'
import type { LoadJob } from '../../shared/wire/jobs.ts'
import type { Listener, ProcessEvent } from '../process/events.ts'
import type { SocketServer } from '../process/socket-server.ts'
import type { Owner, TestProcess } from '../process/test-process.ts'
import type { FileNotices } from '../report/file-notices.ts'
import type { SnapshotLedger } from '../report/snapshot-ledger.ts'
import type { Environments } from '../templates/environments.ts'
import type { FileTemplates, Load } from '../templates/file-templates.ts'
import type { Template } from '../templates/template.ts'
import type { LoadedFile } from '../vitest/message-validator.ts'
import type { Project } from '../vitest/project.ts'
import type { FileRequest } from '../vitest/requests.ts'

/** Called once for each Vitest instance, with the first project that uses the pool. In watch mode it sees many runs. */
export type Feature = (project: Project) => RunHooks

export interface RunHooks {
  /** It throws for a wrong setting, which stops the run. */
  openFile?(file: OpenFile): FileHooks | Promise<FileHooks>
  /** As a run ends. Returns lines to print ahead of the notices. */
  endRun?(modules: readonly TestModule[]): string[] | Promise<string[]>
  /** As Vitest closes, before the core ends its own processes. */
  close?(): Promise<void>
}

export interface FileHooks {
  /** Has a process load the file. `next` takes one from the file's environment. */
  load?(job: LoadJob, owner: Owner, next: Load): ReturnType<Load>
  /** Gets each event of the file's processes. It passes it on, changed or not, now or later, or keeps it. */
  intercept?(event: ProcessEvent, process: TestProcess, next: Listener): void
  /** Takes the place of loading and running the file, which is then reported as skipped. */
  insteadOfLoading?(): Promise<void>
  /** The file has loaded. `run` runs and reports its tests, unless the feature does something else with them. */
  aroundTests?(loaded: LoadedFile, run: () => Promise<void>, per: Options['per']): Promise<void>
  /** The suite's last unit has ended, and a clean-up that its tests share has yet to run. */
  afterSuite?(suite: Suite): Promise<void>
  /** The file's processes have ended. */
  close?(): void
}

/** A file with an engine, and a way to reporters. Nothing is loaded yet. */
export interface OpenFile {
  project: Project
  options: Options
  request: FileRequest
  /** From the project's root. */
  path: string
  owner: Owner
  /** Gives processes in which the environment is set up, and no file is loaded. */
  environment(): Template
  templates: FileTemplates
  ledger: SnapshotLedger
  notices: FileNotices
  /** Set where the file is forked from an environment that others share. */
  shared: { sockets: SocketServer; environments: Environments; environment(): Template } | undefined
}
