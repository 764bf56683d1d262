import type { File } from '../../shared/vitest/tasks.ts'
import type {
  FromChild,
  Hazard,
  LoadOrder,
  Outline,
  SnapshotChanges,
  Traits,
  UnitOrder,
} from '../../shared/wire/messages.ts'
import type { FileContext } from '../file-context.ts'
import { Repeats } from '../repeats.ts'
import { describeDeath, type Failure } from '../supervise/endings.ts'
import { type Ending, type Rules, Supervisor } from '../supervise/supervisor.ts'
import { UnflushedLogs } from '../supervise/unflushed-logs.ts'
import type { Log, Update } from '../vitest/message-validator.ts'
import { requestsFor } from '../vitest/requests.ts'
import type { ProcessHandle } from './process-handle.ts'

export interface Outcome extends Ending {
  /** Why the process did not finish: its death, or an error of Vitest's own. */
  failure: Failure | undefined
  /** Set where a fork gave up. Nothing that it said afterwards counts. */
  needsSpawn: string | undefined
  snapshots: SnapshotChanges[]
}

export interface Listener {
  onEvent(taskId: string, event: string, update: Update): void
}

export interface LoadedFile {
  file: File
  outline: Outline
  traits: Traits
}

export type Load = (LoadedFile & { hazard: Hazard | undefined }) | { outcome: Outcome }

/** A log has a heading and an object around it, so many small ones are a flood too. */
const LOG_OVERHEAD_BYTES = 200
const GENEROUS_FACTOR = 6
const LEAST_GENEROUS_MS = 10_000

/** One process's stay in a file: it loads the file or is forked from one that did, runs one unit, and ends. */
export class TestProcess {
  readonly outcome: Promise<Outcome>
  readonly repeats: Repeats = new Repeats()
  readonly #context: FileContext
  readonly #supervisor: Supervisor
  readonly #drafts = new UnflushedLogs()
  readonly #snapshots: SnapshotChanges[] = []
  #listener: Listener | undefined
  #onLoaded: ((load: Load) => void) | undefined
  #needsSpawn: string | undefined
  #failure: Failure | undefined

  constructor(child: ProcessHandle, context: FileContext, hidesLoad = false) {
    this.#context = context
    this.#supervisor = new Supervisor(child, rulesOf(context), hidesLoad, (message) => this.#hear(message))
    context.visits.add(this)
    if (context.cancelled.aborted) this.#supervisor.cancel()
    this.outcome = this.#supervisor.ended.then((ending) => {
      context.visits.delete(this)
      if (ending.death && ending.death.kind !== 'flooded' && this.#needsSpawn === undefined) {
        for (const log of this.#drafts.asLogs()) context.client.announce('onUserConsoleLog', log)
      }
      const failure = ending.death ? describeDeath(ending.death) : this.#failure
      return { ...ending, failure, needsSpawn: this.#needsSpawn, snapshots: this.#snapshots }
    })
  }

  get child(): ProcessHandle {
    return this.#supervisor.child
  }

  load(poolId: number, terms: Pick<LoadOrder, 'purpose' | 'expectsManyForks' | 'hidesOutput'>): Promise<Load> {
    const { request, options } = this.#context
    const order = {
      requests: requestsFor(request, poolId, terms.purpose),
      budgets: options.sanitize,
      superjson: options.superjson,
      reportsMemory: options.memoryLimit !== undefined,
      ...terms,
    }
    this.#supervisor.send({ type: 'load', order, marker: this.child.marker })
    return new Promise((resolve) => {
      this.#onLoaded = resolve
      void this.outcome.then((outcome) => resolve({ outcome }))
    })
  }

  run(order: UnitOrder, listener?: Listener): Promise<Outcome> {
    this.#listener = listener
    this.#supervisor.send({ type: 'run', order, marker: this.child.marker })
    return this.outcome
  }

  /** Ends a loaded process with no test run, but with its environment torn down. */
  dismiss(): Promise<Outcome> {
    return this.run({ leaves: [], snapshotCounts: [] })
  }

  /** For a process that has become a fork server. */
  release(): void {
    this.#context.visits.delete(this)
    this.#supervisor.release()
  }

  /** `request` is Vitest's own, which lets a test that is waiting stop and clean up. */
  cancel(request: unknown): void {
    this.#supervisor.send({ type: 'vitest', message: request })
    this.#supervisor.cancel()
  }

  kill(): void {
    this.#supervisor.end({ kind: 'cancelled' })
  }

  #hear(message: FromChild): void {
    if (message.type === 'call') this.#answer(message.id, this.#context.relay.pass(message.method, message.args))
    else if (message.type === 'needs-spawn') this.#giveUp(String(message.reason))
    else if (this.#needsSpawn === undefined) this.#takeIn(message)
    else if (message.type === 'artifact') this.#answer(message.id, Promise.resolve({ r: {} }))
  }

  #takeIn(message: FromChild): void {
    const { validator } = this.#context
    switch (message.type) {
      case 'loaded':
        this.#onLoaded?.({
          file: validator.tree(message.tree),
          outline: validator.outline(message.outline),
          traits: validator.traits(message.traits),
          hazard: message.hazard,
        })
        break
      case 'event':
        this.#onEvent(message)
        break
      case 'log':
        this.#onLog(validator.log(message.log))
        break
      case 'draft':
        this.#drafts.add(validator.log(message.draft))
        break
      case 'unhandled':
        this.#onUnhandled(message)
        break
      case 'artifact':
        this.#onArtifact(message)
        break
      case 'snapshots':
        this.#snapshots.push(validator.snapshots(message.changes))
        break
      case 'done':
        this.#failure = message.failure === undefined ? undefined : validator.failure(message.failure)
        break
      case 'stuck':
        break
      default:
        throw new Error('no such message')
    }
  }

  #onEvent({ task, event, update }: Extract<FromChild, { type: 'event' }>): void {
    if (event === 'test-finished') this.#supervisor.output.flush()
    this.#listener?.onEvent(String(task), String(event), this.#context.validator.update(update))
  }

  #onArtifact({ id, task, artifact: encoded }: Extract<FromChild, { type: 'artifact' }>): void {
    const { validator, client } = this.#context
    const artifact = validator.artifact(encoded)
    const isRepeat = this.repeats.isRepeat(`artifact ${task}`)
    this.#answer(
      id,
      isRepeat ? Promise.resolve({ r: artifact }) : client.report('onTaskArtifactRecord', String(task), artifact),
    )
  }

  #onLog(log: Log): void {
    this.#drafts.clear()
    if (this.repeats.isRepeat(`${log.type} ${log.taskId}`)) return
    this.#supervisor.show(log.content.length + LOG_OVERHEAD_BYTES, () =>
      this.#context.client.announce('onUserConsoleLog', log),
    )
  }

  #onUnhandled({ failure: encoded, kind, latestTest }: Extract<FromChild, { type: 'unhandled' }>): void {
    const failure = this.#context.validator.failure(encoded)
    this.#supervisor.show(encoded.length, () => {
      const { client, reportOnce } = this.#context
      if (failure.VITEST_TEST_NAME !== undefined) client.announce('onUnhandledError', failure, String(kind))
      else reportOnce({ ...failure, VITEST_TEST_NAME: latestTest && String(latestTest) }, String(kind))
    })
  }

  #giveUp(reason: string): void {
    this.#needsSpawn ??= reason
    this.#supervisor.output.flush()
    this.#supervisor.output.shut()
    // While it loads there is nothing to clean up after.
    if (!this.#listener) this.kill()
  }

  #answer(id: string | undefined, answer: Promise<object>): void {
    if (id === undefined) return
    const send = (fields: object): void =>
      this.#supervisor.send({ type: 'vitest', message: { ...fields, t: 's', i: id } })
    answer.then(send).catch((error: Error) => send({ e: { name: error.name, message: error.message } }))
  }
}

function rulesOf({ project, options, engines }: FileContext): Rules {
  const { hookTimeout } = project.config
  const longest = Math.max(hookTimeout, project.vitest.config.teardownTimeout)
  return {
    hasDeadlines: !project.isInspected,
    generousMs:
      hookTimeout > 0 && Number.isFinite(longest) ? Math.max(longest * GENEROUS_FACTOR, LEAST_GENEROUS_MS) : 0,
    memoryLimit: options.memoryLimit,
    ...project.output,
    onDescendant: (descendant) => engines.janitor.note(descendant),
    mapStack: (frames) => project.mapStack(frames),
  }
}
