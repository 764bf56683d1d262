// Runs trials across files that stock Vitest would give one worker. A process runs the other files' tests, loads the
// last file, and is then kept as a template, as the many victims of one culprit all start from there.
import type { OpenFile } from '../../../../main/pool/feature.ts'
import type { Listener } from '../../../../main/process/events.ts'
import { type Owner, ProcessEndedError, type TestProcess } from '../../../../main/process/test-process.ts'
import type { Template } from '../../../../main/templates/template.ts'
import type { FileSpecification } from '../../../../main/vitest/requests.ts'
import { type File, type Task, tasksIn } from '../../../../shared/vitest/tasks.ts'
import type { NotesOrder, StateReport, WatchOrder } from '../../messages.ts'
import type { TestOutcome, TrialOptions } from '../search/lab.ts'
import type { Disk, OnAccess } from './disk.ts'
import { describeFailure } from './file-trials.ts'
import { Observations } from './observations.ts'
import { recordState } from './recording.ts'
import { pathOfTask, type TaskLab, type WatchResult } from './trial-file.ts'

interface Kept {
  template: Template
  /** What was learned on the way to the template. */
  report?: StateReport | undefined
  loadFailure?: string | undefined
}

interface Request extends TrialOptions {
  watch?: WatchOrder | undefined
}

/** What one process has said so far. */
interface Transcript {
  owner: Owner
  observations: Observations
  outcomes: Map<Task, TestOutcome>
  /** The test or the file that it has last begun. */
  latest: Task | undefined
}

/** The file alone, after its culprits, and after them with some of their changes undone. */
const MOST_KEPT = 4

export class SharedTrials implements TaskLab {
  /** The file through whose connection to Vitest the processes get their modules. */
  host!: OpenFile
  readonly pathOf = pathOfTask
  readonly #disk: Disk
  readonly #specifications = new Map<File, FileSpecification>()
  readonly #files = new Map<FileSpecification, File>()
  readonly #tasks = new Map<string, Task>()
  /** The least recently used first. */
  readonly #kept = new Map<string, Kept>()

  constructor(disk: Disk) {
    this.#disk = disk
  }

  get isForked(): boolean {
    return this.host.templates.canFork
  }

  hasLeftFiles({ id }: Task): boolean {
    return this.#disk.hasFilesOf(id)
  }

  takeBackFiles({ id }: Task): void {
    this.#disk.takeBack(id)
  }

  trial(order: Task[], options: TrialOptions = {}): Promise<WatchResult> {
    return this.#guarded(order, options)
  }

  watch(order: Task[], watch: WatchOrder, mayReuse: boolean): Promise<WatchResult> {
    return this.#guarded(order, { watch, mayReuse })
  }

  /**
   * Runs whole files in one process, and waits for `onFile` after each. After a crash the rest get a new process. A file
   * that loads neither there nor alone is left out.
   */
  async runFiles(
    specifications: FileSpecification[],
    orderOf: (file: File) => Task[],
    onFile: (order: Task[], outcomes: Map<Task, TestOutcome>, milliseconds: number) => Promise<void>,
  ): Promise<void> {
    const left = [...specifications]
    const runSome = async (onAccess: OnAccess): Promise<void> => {
      const transcript = this.#transcript(onAccess)
      const process = await this.#begin().take(transcript.owner)
      const order: Task[] = []
      for (let next = left.shift(), isAlive = true; next; next = isAlive ? left.shift() : undefined) {
        const started = performance.now()
        let failure: string | undefined
        try {
          failure = await this.#load(process, next)
          const file = this.#files.get(next)
          await this.#run(process, file && !failure ? orderOf(file) : [], undefined, left.length === 0)
        } catch (error) {
          failure = this.#noteEnd(error, transcript)
          isAlive = false
        }
        process.suspend()
        const milliseconds = performance.now() - started
        const file = this.#files.get(next) ?? (await this.#loadAlone(next))
        const tests = file ? orderOf(file) : []
        if (failure && !tests.includes(transcript.latest as Task)) failAll(tests, failure, transcript)
        const outcomes = new Map(transcript.outcomes)
        transcript.outcomes.clear()
        if (file) await onFile([...order, ...tests], outcomes, milliseconds).catch((error) => end(process, error))
        if (file) order.push(...(tests.length > 0 ? tests : [file]))
        if (isAlive) process.wake()
      }
      await end(process)
    }
    while (left.length > 0) await this.#disk.watch(runSome)
  }

  async close(): Promise<void> {
    await Promise.all([...this.#kept.values()].map(({ template }) => template.close()))
    this.#kept.clear()
  }

  #guarded(order: Task[], request: Request): Promise<WatchResult> {
    const ids = order.flatMap(({ id, file }) => [id, file.id])
    return this.#disk.guard(ids, (onAccess) => this.#try(order, request, this.#transcript(onAccess)))
  }

  async #try(order: Task[], request: Request, transcript: Transcript): Promise<WatchResult> {
    const started = performance.now()
    const { file } = order.at(-1) as Task
    const [earlier, own] = [order.filter((task) => task.file !== file), order.filter((task) => task.file === file)]
    const kept = await this.#templateFor(earlier, file, request)
    const { outcomes, observations } = transcript
    let fatal: Task | undefined
    try {
      const process = await kept.template.take(transcript.owner)
      transcript.latest = file
      await this.#run(process, kept.loadFailure ? [] : own, request.notes, true)
      await end(process)
      if (kept.loadFailure) failAll(own, kept.loadFailure, transcript)
    } catch (error) {
      const failure = this.#noteEnd(error, transcript)
      fatal = transcript.latest
      if (fatal === file) failAll(own, failure, transcript)
    }
    this.#throwIfCancelled()
    kept.report ??= observations.report
    return {
      ...{ outcomes, fatal, report: kept.report, milliseconds: performance.now() - started },
      files: observations.filesOf([...earlier.map((task) => task.file), ...order]),
      notes: observations.notesOn((id) => this.#tasks.get(id)),
    }
  }

  async #templateFor(earlier: Task[], last: File, { watch, notes, mayReuse }: Request): Promise<Kept> {
    const key = JSON.stringify([earlier.map(({ id }) => id), last.id, watch, Boolean(notes)])
    let kept = this.#kept.get(key)
    this.#kept.delete(key)
    if (!kept || notes || (earlier.length > 0 && !mayReuse)) {
      await kept?.template.close()
      const made: Kept = {
        template: this.#begin(async (process) => {
          made.loadFailure = await this.#prepare(process, earlier, last, { watch, notes })
        }),
      }
      if (notes) made.template.expectedTakes = 1
      kept = made
    }
    this.#kept.set(key, kept)
    for (const [oldest, { template }] of [...this.#kept].slice(0, -MOST_KEPT)) {
      this.#kept.delete(oldest)
      await template.close()
    }
    return kept
  }

  /** Resolves to the failure of the last file's load, if any. */
  async #prepare(
    process: TestProcess,
    earlier: Task[],
    last: File,
    { watch, notes }: Request,
  ): Promise<string | undefined> {
    const record = (): Promise<void> => recordState(process, watch?.isQuick ?? true, this.host.project)
    const load = async (file: File): Promise<string | undefined> => {
      const failure = await this.#load(process, this.#specifications.get(file) as FileSpecification)
      if (notes || (watch && file === earlier[0]?.file)) await record()
      return failure
    }
    if (notes || (watch && earlier[0]?.type === 'suite')) await record()
    for (const file of new Set(earlier.map((task) => task.file))) {
      const tasks = (await load(file)) ? [] : earlier.filter((task) => task.file === file)
      await this.#run(process, tasks, notes, false)
    }
    if (watch) await process.prepare({ kind: 'explain:compare', watch }, true)
    return load(last)
  }

  #begin(step?: (process: TestProcess) => Promise<void>): Template {
    const template = this.host.templates.derive(this.host.environment(), async (process) => {
      await process.prepare({ kind: 'explain:begin' }, true)
      await step?.(process)
    })
    if (!step) template.expectedTakes = 1
    return template
  }

  /** Resolves to its failure, if any. The first load that succeeds tells the file's tests. */
  async #load(process: TestProcess, specification: FileSpecification): Promise<string | undefined> {
    const known = this.#files.get(specification)
    if (known) process.owner.listener({ type: 'explain:result', test: known.id, state: 'run' })
    const job = { kind: 'explain:load', specification, backups: this.#disk.backups, wantsTree: !known } as const
    const { file } = process.owner.supervision.validator.loaded(await process.prepare(job, true))
    if (file.result?.state === 'fail') return `Its file does not load. ${describeFailure(file.result.errors?.[0])}`
    if (known) return undefined
    this.#files.set(specification, file)
    this.#specifications.set(file, specification)
    for (const task of tasksIn(file)) this.#tasks.set(task.id, task)
    return undefined
  }

  async #loadAlone(specification: FileSpecification): Promise<File | undefined> {
    const transcript = this.#transcript(() => {})
    const process = await this.#begin().take(transcript.owner)
    await this.#load(process, specification).catch((error) => this.#noteEnd(error, transcript))
    await end(process)
    return this.#files.get(specification)
  }

  async #run(process: TestProcess, tasks: Task[], notes: NotesOrder | undefined, isLast: boolean): Promise<void> {
    const leaves = tasks.flatMap(({ type, id }) => (type === 'test' ? id : []))
    const trial = { snapshotCounts: [], backups: this.#disk.backups, notes }
    await process.prepare({ kind: 'explain:run', leaves, trial, isLast }, true)
  }

  #transcript(onAccess: OnAccess): Transcript {
    const observations = new Observations(onAccess, this.#disk.backups)
    const listener: Listener = (event) => {
      if (event.type !== 'explain:result') return observations.hear(event) ? undefined : this.host.owner.listener(event)
      const [task, { state, failure }] = [this.#tasks.get(event.test), event]
      if (task && state === 'run') transcript.latest = task
      else if (task && (state === 'pass' || state === 'fail' || state === 'skip'))
        transcript.outcomes.set(task, { state, failure: failure && String(failure) })
    }
    const transcript: Transcript = {
      owner: { ...this.host.owner, listener },
      observations,
      outcomes: new Map(),
      latest: undefined,
    }
    return transcript
  }

  /** Fails the test that the process has died under, and returns why it has. Any other error is thrown. */
  #noteEnd(error: unknown, { latest, outcomes }: Transcript): string {
    this.#throwIfCancelled()
    if (!(error instanceof ProcessEndedError)) throw error
    const failure = describeFailure(error.failure)
    if (latest?.type === 'test' && !outcomes.has(latest)) outcomes.set(latest, { state: 'fail', failure })
    return failure
  }

  #throwIfCancelled(): void {
    if (this.host.owner.supervision.cancelled.aborted) throw new Error('The run was cancelled.')
  }
}

function failAll(tasks: Task[], failure: string, { outcomes }: Transcript): void {
  for (const task of tasks) if (task.type === 'test') outcomes.set(task, { state: 'fail', failure })
}

async function end(process: TestProcess, error?: unknown): Promise<void> {
  process.kill()
  await process.outcome
  if (error) throw error
}
