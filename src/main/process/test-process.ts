import type { Job } from '../../shared/wire/jobs.ts'
import type { AttemptOptions, FromChild, Hazard } from '../../shared/wire/messages.ts'
import type { SnapshotChanges } from '../../shared/wire/snapshots.ts'
import { describeDeath, type Failure, failure } from '../supervise/endings.ts'
import { type Ending, Supervisor } from '../supervise/supervisor.ts'
import { UnflushedLogs } from '../supervise/unflushed-logs.ts'
import type { Log } from '../vitest/message-validator.ts'
import { ForkServer } from './fork-server.ts'
import type { Caller, Cancellable, Owner } from './owner.ts'
import type { ProcessHandle } from './process-handle.ts'
import type { SocketServer } from './socket-server.ts'

export interface Outcome extends Ending {
  /** Why the process did not finish: its death, or an error of Vitest's own. */
  failure: Failure | undefined
}

/** The process ended where it should have waited for another job. */
export class ProcessEndedError extends Error {
  readonly outcome: Outcome
  readonly failure: Failure

  constructor(outcome: Outcome) {
    const cause = outcome.failure ?? failure('Error', 'The process ended before it had done its job.')
    super(String(cause.message))
    this.outcome = outcome
    this.failure = cause
  }
}

/** A log has a heading and an object around it, so many small ones are a flood too. */
const LOG_OVERHEAD_BYTES = 200
const UNHELD_ERRORS = 10

/** A supervised process, to which jobs are sent. It works for one owner at a time. */
export class TestProcess implements Cancellable {
  readonly handle: ProcessHandle
  readonly outcome: Promise<Outcome>
  /** Set once an attempt at a single test has ended. */
  options: AttemptOptions | undefined
  /** Called each time that the process starts to wait for work that its tests left, ahead of a suite's clean-up. */
  onLingering: ((suiteId: string) => void) | undefined
  /** Whether its latest job had no effect outside its memory, and left no work. Only said on the spawn engine. */
  isInert = false
  /** Only true once it has finished. */
  hasLeftFilesAlone = false
  readonly #supervisor: Supervisor
  readonly #unflushed = new UnflushedLogs()
  readonly #snapshots: SnapshotChanges[] = []
  #owner: Owner
  #caller: Caller | undefined
  #isSilent: boolean
  #unhandled = 0
  #hasThrown = false
  #failure: Failure | undefined
  #onReady: ((answer: unknown) => void) | undefined
  #onHazard: ((hazard: Hazard) => void) | undefined

  /** A silent process repeats what another has done, so nothing that it prints is shown until it does something new. */
  constructor(handle: ProcessHandle, owner: Owner, isSilent: boolean) {
    const { rules } = owner.supervision
    this.handle = handle
    this.#owner = owner
    // Under a debugger, each process writes its own address as it loads.
    this.#isSilent = isSilent && rules.hasDeadlines
    this.#supervisor = new Supervisor(handle, rules, this.#isSilent, {
      onMessage: (message) => this.#hear(message),
      onOutput: (stream, chunk) => this.#owner.sink.onOutput(stream, chunk),
    })
    this.workFor(owner)
    this.outcome = this.#supervisor.ended.then(async (ending) => {
      await this.#caller?.end()
      this.#owner.supervision.active.delete(this)
      if (ending.death && ending.death.kind !== 'flooded')
        for (const log of this.#unflushed.asLogs()) this.#owner.sink.onLog(log, false)
      return { ...ending, failure: ending.death ? describeDeath(ending.death) : this.#failure }
    })
  }

  get owner(): Owner {
    return this.#owner
  }

  /** Whether anything that it started is still running. */
  get hasDescendants(): boolean {
    return this.#supervisor.hasDescendants
  }

  workFor(owner: Owner): void {
    this.#owner.supervision.active.delete(this)
    // Until it has loaded a file, a process may pass from one file to another.
    if (owner.supervision !== this.#owner.supervision) this.#caller = undefined
    this.#owner = owner
    owner.supervision.active.add(this)
    this.#caller ??= owner.supervision.newCaller?.((answer) => this.#supervisor.send(answer))
    if (owner.supervision.cancelled.aborted) this.#supervisor.cancel()
  }

  /** For a job after which the process waits for another. Resolves to its answer, which is not validated. */
  prepare(job: Job, isRepeat: boolean): Promise<unknown> {
    this.#send(job, isRepeat)
    return this.#unlessEnded(
      new Promise((resolve) => {
        this.#onReady = resolve
      }),
    )
  }

  /** For a job that ends the process. */
  finish(job: Job): Promise<Outcome> {
    this.#send(job, false)
    return this.outcome
  }

  /** Makes a waiting process a fork server, unless it finds that unsafe. Then it still waits for a job. */
  async pause(sockets: SocketServer, forks: number): Promise<ForkServer | Hazard> {
    const token = sockets.newToken()
    const serving = sockets.expect(token, 'forkServer').then((control) => new ForkServer(sockets, this.handle, control))
    const refused = new Promise<Hazard>((resolve) => {
      this.#onHazard = resolve
    })
    this.#supervisor.send({ type: 'pause', order: { token, forks } })
    const answer = await this.#unlessEnded(Promise.race([serving, refused])).finally(() => sockets.forget(token))
    if (answer instanceof ForkServer) this.suspend()
    return answer
  }

  /** Lets it wait with no deadline, until it works for someone again. */
  suspend(): void {
    this.#owner.supervision.active.delete(this)
    this.#supervisor.suspend()
  }

  /** Tells a lingering process to go on to the clean-up that it waits before. */
  proceed(isFinal: boolean): void {
    this.#supervisor.send({ type: 'proceed', isFinal })
  }

  /** What it has done to snapshots since the last call. */
  takeSnapshots(): SnapshotChanges[] {
    return this.#snapshots.splice(0)
  }

  cancel(request: unknown): void {
    this.#supervisor.send({ type: 'vitest', message: request })
    this.#supervisor.cancel()
  }

  kill(): void {
    this.#supervisor.end({ kind: 'cancelled' })
  }

  #send(job: Job, isRepeat: boolean): void {
    const endsSilence = this.#isSilent && !isRepeat
    if (endsSilence) this.#isSilent = false
    this.#supervisor.begin(['start', 'link', 'load'].includes(job.kind) ? 'loading' : 'between')
    if (job.kind === 'call') this.#supervisor.output.open()
    this.#supervisor.send({ type: 'job', job, marker: this.handle.marker, endsSilence })
  }

  #unlessEnded<Result>(answer: Promise<Result>): Promise<Result> {
    return Promise.race([answer, this.outcome.then((outcome) => Promise.reject(new ProcessEndedError(outcome)))])
  }

  #hear(message: FromChild): void {
    const { sink, supervision } = this.#owner
    const { validator } = supervision
    switch (message.type) {
      case 'call':
        return this.#answer(message.id, sink.onCall(message.method, message.args))
      case 'ready':
        this.#supervisor.output.flush()
        this.isInert = message.isInert === true && !this.#hasThrown
        return this.#onReady?.(message.answer)
      case 'hazard':
        return this.#onHazard?.(validator.hazard(message.hazard))
      case 'event': {
        if (message.event === 'test-finished') this.#supervisor.output.flush()
        this.#caller?.onEvent(String(message.task), String(message.event))
        const update = validator.update(message.update)
        return sink.onEvent?.(String(message.task), String(message.event), update, numberOrNot(message.lateMs))
      }
      case 'needs':
        return sink.onNeeds?.(message.needs.map(String) as never)
      case 'holds':
        return sink.onHolding?.(message.holding)
      case 'attempt':
        this.options = validator.attemptOptions(message.options)
        return sink.onIdle?.(Number(message.idleMs))
      case 'waited':
        return sink.onWaited?.(Number(message.ms))
      case 'asserted':
        return sink.onAsserted?.()
      case 'log':
        return this.#onLog(validator.log(message.log), message.isFromLoad)
      case 'draft':
        return this.#isSilent ? undefined : this.#unflushed.add(validator.log(message.draft))
      case 'unhandled':
        this.#hasThrown = true
        return this.#onUnhandled(message)
      case 'artifact':
        return this.#answer(message.id, sink.onArtifact(String(message.task), validator.artifact(message.artifact)))
      case 'snapshots':
        return void this.#snapshots.push(validator.snapshots(message.changes))
      case 'lingering':
        return this.onLingering?.(String(message.suite))
      case 'cut-short':
        return sink.onCutShort?.(Number(message.lateMs))
      case 'state':
        return sink.onState?.(validator.state(message.report))
      case 'start-call':
        return this.#caller?.start(message, this.#owner)
      case 'call-started':
      case 'call-settled':
        return sink.onCallProgress?.(message)
      case 'done':
        this.hasLeftFilesAlone = message.mayHaveChangedFiles === false
        this.#failure = message.failure === undefined ? undefined : validator.failure(message.failure)
        return
      default:
        throw new Error('no such message')
    }
  }

  #onLog(log: Log, isFromLoad: boolean): void {
    this.#unflushed.clear()
    if (this.#isSilent) return
    this.#supervisor.show(log.content.length + LOG_OVERHEAD_BYTES, () => this.#owner.sink.onLog(log, isFromLoad))
  }

  #onUnhandled({ failure: encoded, kind, latestTest, lateMs }: Extract<FromChild, { type: 'unhandled' }>): void {
    const error = {
      failure: this.#owner.supervision.validator.failure(encoded),
      kind: String(kind),
      latestTest: latestTest && String(latestTest),
      lateMs: numberOrNot(lateMs),
    }
    // Held-back output is dropped where a process turns out to be stuck, and these must fail the run even then.
    if (++this.#unhandled <= UNHELD_ERRORS) this.#owner.sink.onUnhandled(error)
    else this.#supervisor.show(encoded.length, () => this.#owner.sink.onUnhandled(error))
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

function numberOrNot(value: unknown): number | undefined {
  return typeof value === 'number' ? value : undefined
}
