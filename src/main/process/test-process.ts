import type { Job } from '../../shared/wire/jobs.ts'
import type { FeatureOrder, FromChild, Hazard } from '../../shared/wire/messages.ts'
import { describeDeath, failure, type ReportedError } from '../supervise/endings.ts'
import { type Ending, type Rules, Supervisor } from '../supervise/supervisor.ts'
import { UnflushedLogs } from '../supervise/unflushed-logs.ts'
import type { Log, MessageValidator } from '../vitest/message-validator.ts'
import type { Listener, ProcessEvent } from './events.ts'
import { ForkServer } from './fork-server.ts'
import type { ProcessHandle } from './process-handle.ts'
import type { SocketServer } from './socket-server.ts'

/** Whoever a process works for: what it is held to, and where what it says goes. */
export interface Owner<AnyListener = Listener> {
  supervision: Supervision
  listener: AnyListener
}

/** The same for all processes of a file. */
export interface Supervision {
  rules: Rules
  validator: MessageValidator
  /** The processes that are at work now, and so hear of a cancellation. */
  active: Set<TestProcess>
  cancelled: AbortSignal
  /** The file's features, which get each event before the owner does. */
  intercept(event: ProcessEvent, process: TestProcess, next: Listener): void
}

export interface Outcome extends Ending {
  /** Why the process did not finish: its death, or an error of Vitest's own. */
  failure: ReportedError | undefined
}

/** The process ended where it should have waited for another job. */
export class ProcessEndedError extends Error {
  readonly outcome: Outcome
  readonly failure: ReportedError

  constructor(outcome: Outcome) {
    const cause = outcome.failure ?? failure('Error', 'The process ended before it had done its job.')
    super(String(cause.message))
    this.outcome = outcome
    this.failure = cause
  }
}

type State =
  /** For a job. Only the spawn engine says whether the latest one left all that it did in memory. */
  | { kind: 'waiting'; hasNoSideEffects: boolean }
  | { kind: 'preparing'; onReady(answer: unknown): void }
  | { kind: 'pausing'; onHazard(hazard: Hazard): void }
  /** It does its last job. */
  | { kind: 'finishing'; onDetached: (() => void) | undefined }
  | { kind: 'done'; failure: ReportedError | undefined; hasLeftFilesAlone: boolean }

/** A log has a heading and an object around it, so many small ones are a flood too. */
const LOG_OVERHEAD_BYTES = 200
const UNHELD_ERRORS = 10

/** A supervised process, to which jobs are sent. It works for one owner at a time. */
export class TestProcess {
  readonly handle: ProcessHandle
  readonly outcome: Promise<Outcome>
  readonly #supervisor: Supervisor
  readonly #unflushed = new UnflushedLogs()
  readonly #cleanUps: (() => Promise<void>)[] = []
  #state: State = { kind: 'waiting', hasNoSideEffects: false }
  #owner: Owner
  #isSilent: boolean
  #unhandled = 0

  /** A silent process repeats what another has done, so nothing that it prints is shown until it does something new. */
  constructor(handle: ProcessHandle, owner: Owner, isSilent: boolean) {
    const { rules } = owner.supervision
    this.handle = handle
    this.#owner = owner
    // Under a debugger, each process writes its own address as it loads.
    this.#isSilent = isSilent && rules.hasDeadlines
    this.#supervisor = new Supervisor(handle, rules, this.#isSilent, {
      onMessage: (message) => this.#hear(message),
      onOutput: (stream, chunk) => this.#emit({ type: 'output', stream, chunk }),
    })
    this.workFor(owner)
    this.outcome = this.#supervisor.ended.then(async (ending) => {
      for (const cleanUp of this.#cleanUps) await cleanUp()
      this.#owner.supervision.active.delete(this)
      if (ending.death && ending.death.kind !== 'flooded')
        for (const log of this.#unflushed.asLogs()) this.#emit({ type: 'log', log, isFromLoad: false })
      const ownFailure = this.#state.kind === 'done' ? this.#state.failure : undefined
      return { ...ending, failure: ending.death ? describeDeath(ending.death) : ownFailure }
    })
  }

  get owner(): Owner {
    return this.#owner
  }

  /** Whether anything that it started is still running. */
  hasDescendants(): Promise<boolean> {
    return this.#supervisor.hasDescendants()
  }

  get hasNoSideEffects(): boolean {
    return this.#state.kind === 'waiting' && this.#state.hasNoSideEffects
  }

  get hasLeftFilesAlone(): boolean {
    return this.#state.kind === 'done' && this.#state.hasLeftFilesAlone
  }

  workFor(owner: Owner): void {
    this.#owner.supervision.active.delete(this)
    this.#owner = owner
    owner.supervision.active.add(this)
    if (owner.supervision.cancelled.aborted) this.#supervisor.cancel()
  }

  /** For a job after which the process waits for another. Resolves to its answer, which is not validated. */
  async prepare(job: Job, isRepeat: boolean): Promise<unknown> {
    const started = performance.now()
    const answered = new Promise((onReady) => this.#begin(job, isRepeat, { kind: 'preparing', onReady }))
    const answer = await this.#unlessEnded(answered)
    this.#emit({ type: 'ready', job, ms: performance.now() - started })
    return answer
  }

  /** For a job that ends the process. */
  finish(job: Job, onDetached?: () => void): Promise<Outcome> {
    this.#begin(job, false, { kind: 'finishing', onDetached })
    return this.outcome
  }

  /** Lets the next unit start, though this process has yet to end. Its tests must be over. */
  detach(): void {
    if (this.#state.kind === 'finishing') this.#state.onDetached?.()
  }

  /** Makes a waiting process a fork server, unless it finds that unsafe. Then it still waits for a job. */
  async pause(sockets: SocketServer, forks: number): Promise<ForkServer | Hazard> {
    const token = sockets.newToken()
    const serving = sockets.expect(token, 'forkServer').then((control) => new ForkServer(sockets, this.handle, control))
    const refused = new Promise<Hazard>((onHazard) => {
      this.#state = { kind: 'pausing', onHazard }
    })
    this.#supervisor.send({ type: 'pause', order: { token, forks } })
    const answer = await this.#unlessEnded(Promise.race([serving, refused])).finally(() => sockets.forget(token))
    this.#state = { kind: 'waiting', hasNoSideEffects: false }
    if (answer instanceof ForkServer) this.suspend()
    return answer
  }

  /** Lets it wait with no deadline, until it gets a job or `wake` is called. */
  suspend(): void {
    this.#owner.supervision.active.delete(this)
    this.#supervisor.suspend()
  }

  wake(): void {
    this.workFor(this.#owner)
    this.#supervisor.begin('between')
  }

  send(order: FeatureOrder): void {
    this.#supervisor.send(order)
  }

  /** Holds none of its output back from now on, for an owner that captures it. */
  liftOutputLimit(): void {
    this.#supervisor.output.open()
  }

  /** `outcome` waits for this, once the process has ended. */
  afterExit(cleanUp: () => Promise<void>): void {
    this.#cleanUps.push(cleanUp)
  }

  /** `request` is Vitest's own, which lets a test that is waiting stop and clean up. */
  cancel(request: unknown): void {
    this.#supervisor.send({ type: 'vitest', message: request })
    this.#supervisor.cancel()
  }

  kill(): void {
    this.#supervisor.end({ kind: 'cancelled' })
  }

  #begin(job: Job, isRepeat: boolean, state: State): void {
    const endsSilence = this.#isSilent && !isRepeat
    const isLast = state.kind === 'finishing'
    if (endsSilence) this.#isSilent = false
    this.#state = state
    this.#supervisor.begin(isLast || job.kind === 'set-up' ? 'between' : 'loading')
    this.#supervisor.send({ type: 'job', job, marker: this.handle.marker, endsSilence, isLast })
    this.#emit({ type: 'job', job })
  }

  #unlessEnded<Result>(answer: Promise<Result>): Promise<Result> {
    return Promise.race([answer, this.outcome.then((outcome) => Promise.reject(new ProcessEndedError(outcome)))])
  }

  #emit(event: ProcessEvent, next: Listener = this.#owner.listener): void {
    this.#owner.supervision.intercept(event, this, next)
  }

  #hear(message: FromChild): void {
    const state = this.#state
    const { validator } = this.#owner.supervision
    switch (message.type) {
      case 'ready':
        this.#supervisor.output.flush()
        if (state.kind !== 'preparing') return
        this.#state = { kind: 'waiting', hasNoSideEffects: message.hasNoSideEffects === true && this.#unhandled === 0 }
        return state.onReady(message.answer)
      case 'hazard':
        return state.kind === 'pausing' ? state.onHazard(validator.hazard(message.hazard)) : undefined
      case 'done': {
        const failure = message.failure === undefined ? undefined : validator.failure(message.failure)
        this.#state = { kind: 'done', failure, hasLeftFilesAlone: message.mayHaveChangedFiles === false }
        return
      }
      case 'event': {
        if (message.event === 'test-finished') this.#supervisor.output.flush()
        const update = validator.update(message.update)
        return this.#emit({ type: 'task', id: String(message.task), event: String(message.event), update })
      }
      case 'holds':
        return this.#emit({ type: 'holds', holding: message.holding })
      case 'attempt':
        return this.#emit({ type: 'attempt', options: validator.attemptOptions(message.options) })
      case 'snapshots':
        return this.#emit({ type: 'snapshots', changes: validator.snapshots(message.changes) })
      case 'log':
        return this.#onLog(validator.log(message.log), message.isFromLoad)
      case 'draft':
        return this.#isSilent ? undefined : this.#unflushed.add(validator.log(message.draft))
      case 'unhandled':
        return this.#onUnhandled(message)
      case 'call': {
        const { id, method, args } = message
        return this.#emit({ type: 'call', method, args, answer: (answer) => this.#answer(id, answer) })
      }
      case 'artifact': {
        const [taskId, artifact] = [String(message.task), validator.artifact(message.artifact)]
        return this.#emit({ type: 'artifact', taskId, artifact, answer: (answer) => this.#answer(message.id, answer) })
      }
      default:
        // Only the types above are known to be what they say.
        if (!String(message.type).includes(':')) refuseMessage()
        return this.#emit(message as never, refuseMessage)
    }
  }

  #onLog(log: Log, isFromLoad: boolean): void {
    this.#unflushed.clear()
    if (this.#isSilent) return
    this.#supervisor.show(log.content.length + LOG_OVERHEAD_BYTES, () => this.#emit({ type: 'log', log, isFromLoad }))
  }

  #onUnhandled({ failure: encoded, kind, latestTest }: Extract<FromChild, { type: 'unhandled' }>): void {
    const failure = this.#owner.supervision.validator.failure(encoded)
    const emit = (): void =>
      this.#emit({ type: 'unhandled', failure, kind: String(kind), latestTest: latestTest && String(latestTest) })
    // Held-back output is dropped where a process turns out to be stuck, and these must fail the run even then.
    if (++this.#unhandled <= UNHELD_ERRORS) emit()
    else this.#supervisor.show(encoded.length, emit)
  }

  #answer(id: string | undefined, answer: Promise<object>): void {
    if (id === undefined) return
    const send = (fields: object): void =>
      this.#supervisor.send({ type: 'vitest', message: { ...fields, t: 's', i: id } })
    this.#supervisor
      .excuse(answer)
      .then(send)
      .catch((error: Error) => send({ e: { name: error.name, message: error.message } }))
  }
}

function refuseMessage(): never {
  throw new Error('no such message')
}
