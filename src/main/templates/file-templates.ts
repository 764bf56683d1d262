import type { Suite } from '../../shared/vitest/tasks.ts'
import type { LoadJob, WorkerIds } from '../../shared/wire/jobs.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import type { Scope } from '../plan/plan.ts'
import type { SocketServer } from '../process/socket-server.ts'
import type { Owner, TestProcess } from '../process/test-process.ts'
import type { ReportedError } from '../supervise/endings.ts'
import type { LoadedFile } from '../vitest/message-validator.ts'
import { compareTrees } from './same-tree.ts'
import { type ProcessSource, type Recipe, Template } from './template.ts'

/** Resolves to a process that has done the job, and its answer, which is not validated. */
export type Load = (job: LoadJob, owner: Owner) => Promise<{ process: TestProcess; answer: unknown }>

export interface FileSettings {
  load: Load
  /** Absent on the spawn engine. */
  sockets: SocketServer | undefined
  context: LoadJob['context']
  /** Of the slot that Vitest gave the file. */
  ids: WorkerIds
  /** `suite` is absent where it is the loaded file that cannot be forked. */
  onHazard(hazard: Hazard, suite?: Suite): void
  /** Whether a new Node process may load the file while another runs a test. */
  hasIdleCore(): boolean
  /** Whether the time that the environment took to set up is this file's to report. */
  isFirstInEnvironment(): boolean
}

/** A later load of the file cannot stand in for the first. */
export class ReloadError extends Error {
  readonly failures: ReportedError[]

  constructor(failures: ReportedError[]) {
    super('The file did not load as before.')
    this.failures = failures
  }
}

/** The templates of one file: the loaded file, and below it each suite whose set-up runs once. */
export class FileTemplates {
  readonly #settings: FileSettings
  /** Top-level code may have read `VITEST_POOL_ID`, so the file is loaded for each slot that it runs in. */
  readonly #bySlot = new Map<number, Template>()
  readonly #byScope = new Map<Scope, Template>()
  #first: LoadedFile | undefined
  #isPerTest = false
  #expectedTakes = 0

  constructor(settings: FileSettings) {
    this.#settings = settings
  }

  get canFork(): boolean {
    return this.#settings.sockets !== undefined
  }

  /** A template of the caller's own, which it must close. */
  derive(parent: ProcessSource, step: Recipe['step']): Template {
    return new Template(parent, { step, sockets: this.#settings.sockets, keepsSpare: true })
  }

  /** The process that tells the main process the file's tests is kept, to run or to fork the first unit. */
  async load(owner: Owner, isPerTest: boolean): Promise<LoadedFile> {
    this.#isPerTest = isPerTest
    await this.loaded().build(owner)
    return this.#first as LoadedFile
  }

  /** Adds to the number of processes that the loaded file is likely to give. */
  expectTakes(count: number): void {
    this.#expectedTakes += count
    this.loaded().expectedTakes = this.#expectedTakes
  }

  /** The file just after it has loaded. */
  loaded(ids: WorkerIds = this.#settings.ids): Template {
    const { sockets, onHazard, hasIdleCore } = this.#settings
    // Which process a load starts from is only known once it has succeeded, so the source takes the step.
    const source: ProcessSource = { take: (owner) => this.#load(owner, ids) }
    const step = async (): Promise<void> => {}
    const template =
      this.#bySlot.get(ids.pool) ?? new Template(source, { step, sockets, onHazard, keepsSpare: true, hasIdleCore })
    this.#bySlot.set(ids.pool, template)
    return template
  }

  /** The file as it was loaded for a slot that is in use. */
  loadedFor(poolId: number): Template {
    return this.#bySlot.get(poolId) ?? this.loaded()
  }

  /** The file just after the hooks that come before this scope's tests. */
  afterSetUp(scope: Scope): Template {
    const known = this.#byScope.get(scope)
    if (known) return known
    const template = new Template(scope.outerSetUp ? this.afterSetUp(scope.outerSetUp) : this.loaded(), {
      step: async (process) => void (await process.prepare({ kind: 'set-up', suite: scope.suite.id }, false)),
      sockets: this.#settings.sockets,
      onHazard: (hazard) => this.#settings.onHazard(hazard, scope.suite),
      isOptional: true,
      keepsSpare: true,
    })
    // Even for one test, whose crash would otherwise cost the clean-up.
    template.expectedTakes = Math.max(scope.takes, 2)
    this.#byScope.set(scope, template)
    return template
  }

  async close(): Promise<void> {
    for (const template of [...this.#byScope.values()].reverse()) await template.close()
    // One that has run no test still tears its environment down.
    const dismiss = (process: TestProcess): unknown => process.finish({ kind: 'run', leaves: [] })
    await Promise.all([...this.#bySlot.values()].map((template) => template.close(dismiss)))
  }

  async #load(owner: Owner, ids: WorkerIds): Promise<TestProcess> {
    const isRepeat = this.#first !== undefined
    const { load, context } = this.#settings
    const isShared = this.#isPerTest && !isRepeat
    const { process, answer } = await load({ kind: 'load', context, ids, isRepeat, isShared }, owner)
    try {
      const loaded = process.owner.supervision.validator.loaded(answer)
      if (!this.#settings.isFirstInEnvironment()) Object.assign(loaded.file, { environmentLoad: 0 })
      const failures = this.#first ? compareTrees(this.#first.outline, loaded) : []
      this.#first ??= loaded
      if (failures.length > 0) throw new ReloadError(failures)
      return process
    } catch (error) {
      await process.finish({ kind: 'run', leaves: [] })
      throw error
    }
  }
}

/** `source` gives processes in which the environment is set up. */
export function loadFrom(source: ProcessSource): Load {
  return async (job, owner) => {
    const process = await source.take(owner, job.isRepeat)
    return { process, answer: await process.prepare(job, job.isRepeat) }
  }
}
