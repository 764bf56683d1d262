import type { Hazard } from '../../shared/wire/messages.ts'
import { ForkServer } from '../process/fork-server.ts'
import type { SocketServer } from '../process/socket-server.ts'
import { SpareProcess } from '../process/spare-process.ts'
import type { Owner } from '../process/test-process.ts'
import { TestProcess } from '../process/test-process.ts'
import { retryIfKilled } from './retry.ts'
import { SpareLoad } from './spare-load.ts'

/** Gives processes that wait for a job. Rejects, with the reason, where it cannot. */
export interface ProcessSource {
  /** `isRepeat` says that the next job is one whose output has been shown before. */
  take(owner: Owner, isRepeat?: boolean): Promise<TestProcess>
}

export interface Recipe {
  /** Takes a process from the parent's state to the template's. It must end the process if it throws. */
  step(process: TestProcess, isRepeat: boolean): Promise<void>
  /** Absent where processes are not to be forked at this depth. */
  sockets: SocketServer | undefined
  /** Called once, as the template stops forking and hands its work to its parent. */
  onHazard?(hazard: Hazard): void
  /** Set where a job from the parent's state does the step by itself, as a test does its suites' set-up. */
  isOptional?: boolean
  /** Whether the next fork is made ahead of need. */
  keepsSpare?: boolean
  /** Set where a built template that does not fork may take the next step ahead of need. */
  hasIdleCore?: (() => boolean) | undefined
}

interface Paused {
  kind: 'paused'
  process: TestProcess
  server: ForkServer
  forks: SpareProcess
}

/** It does not fork, for good, so each process takes the step itself. */
interface Repeating {
  kind: 'repeating'
  /** One that has taken the step, and waits for the first taker. */
  process: TestProcess | undefined
  spareLoad: SpareLoad | undefined
}

type State =
  | { kind: 'empty' }
  /** A process has taken the step. The first taker decides whether it is paused. */
  | { kind: 'built'; process: TestProcess }
  | Paused
  | Repeating
  | { kind: 'closed' }

/**
 * A state that processes start from, one step beyond its parent's. Where it can, it takes that step once, pauses the
 * process and forks it. Where it cannot, it takes a process from its parent and repeats the step each time.
 */
export class Template implements ProcessSource {
  /** How many processes are likely to be taken. For one, there is no use in pausing. */
  expectedTakes = Number.POSITIVE_INFINITY
  readonly #parent: ProcessSource
  readonly #recipe: Recipe
  readonly #counts = { steps: 0, takes: 0, deaths: 0 }
  #state: State
  /** Changes of state come one after another, so that concurrent takers do not each build it. */
  #queue: Promise<unknown> = Promise.resolve()

  constructor(parent: ProcessSource, recipe: Recipe) {
    this.#parent = parent
    this.#recipe = recipe
    this.#state = recipe.sockets ? { kind: 'empty' } : repeating()
  }

  get isPaused(): boolean {
    return this.#state.kind === 'paused' && !this.#state.server.isGone
  }

  /** Whether a paused process has been lost, whether or not another has taken its place. */
  get hasDied(): boolean {
    return this.#counts.deaths > 0 || (this.#state.kind === 'paused' && !this.isPaused)
  }

  /** Takes the step now, and keeps the process for the first `take`. */
  async build(owner: Owner): Promise<void> {
    const process = await retryIfKilled(() => this.#step(owner, false), owner)
    const { hasIdleCore } = this.#recipe
    if (!hasIdleCore || !process.hasNoSideEffects) return this.#keep(process)
    // A spare that throws is not used, so the error is left to the load that replaces it.
    const spareOwner: Owner = { ...owner, listener: (event) => event.type !== 'unhandled' && owner.listener(event) }
    this.#state = repeating(process, new SpareLoad(() => this.#step(spareOwner, true), hasIdleCore))
  }

  /** Begins what the first `take` would. That one meets a failure again, and reports it. */
  prepareAhead(owner: Owner): Promise<unknown> {
    const prepare = async (): Promise<void> => {
      const source = this.#counts.steps > 0 ? undefined : await this.#prepare(owner, false)
      if (source instanceof TestProcess) this.#keep(source)
    }
    return this.#inTurn(prepare).catch(() => {})
  }

  take(owner: Owner, isRepeat = false): Promise<TestProcess> {
    const left = this.expectedTakes - ++this.#counts.takes
    // An optional step runs hooks, of which reporters have heard.
    const mayRepeat = (): boolean => !this.#recipe.isOptional
    return retryIfKilled(() => this.#take(owner, isRepeat, left), owner, mayRepeat)
  }

  /** The paused process, which goes on from where it was. It forks no more. */
  async resume(owner: Owner): Promise<TestProcess> {
    const { process, server, forks } = this.#takeState() as Paused
    await forks.close()
    process.workFor(owner)
    server.resume()
    return process
  }

  /** `dismiss` ends a process that took the step and was never used. */
  async close(dismiss: (process: TestProcess) => unknown = (process) => process.kill()): Promise<void> {
    await this.#queue
    const state = this.#takeState()
    this.#state = { kind: 'closed' }
    if (state.kind === 'paused') return end(state)
    if (state.kind === 'empty' || state.kind === 'closed') return
    if (state.process) dismiss(state.process)
    await Promise.all([state.process?.outcome, state.kind === 'repeating' && state.spareLoad?.close()])
  }

  async #take(owner: Owner, isRepeat: boolean, left: number): Promise<TestProcess> {
    const source = await this.#inTurn(() => this.#prepare(owner, isRepeat))
    if (!source && this.#recipe.isOptional) return this.#parent.take(owner, isRepeat)
    if (source && !(source instanceof TestProcess))
      return new TestProcess(await source.forks.start(this.#recipe.keepsSpare === true && left !== 0), owner, isRepeat)
    const stepNow = async (): Promise<TestProcess> => source ?? this.#step(owner, isRepeat)
    const spareLoad = this.#state.kind === 'repeating' ? this.#state.spareLoad : undefined
    return spareLoad?.take(owner, left > 0, stepNow) ?? stepNow()
  }

  /** Resolves to what to fork, or to a process that has just taken the step, or to nothing where each must take it. */
  async #prepare(owner: Owner, isRepeat: boolean): Promise<Paused | TestProcess | undefined> {
    if (this.isPaused) return this.#state as Paused
    if (this.#state.kind === 'closed') throw new Error('its template has been closed')
    const state = this.#takeState()
    if (state.kind === 'paused') {
      this.#counts.deaths++
      await end(state)
    }
    const idle = state.kind === 'built' || state.kind === 'repeating' ? state.process : undefined
    idle?.workFor(owner)
    if (state.kind === 'repeating') return idle
    const process = idle ?? (await this.#step(owner, isRepeat))
    if (!process.handle.isForkable) this.#state = repeating()
    if (!process.handle.isForkable || (this.expectedTakes <= 1 && this.#counts.takes === 1)) return process
    const known = Number.isFinite(this.expectedTakes) ? this.expectedTakes : 0
    const answer = await process.pause(this.#recipe.sockets as SocketServer, known)
    if (answer instanceof ForkServer) {
      this.#state = { kind: 'paused', process, server: answer, forks: new SpareProcess(answer) }
      return this.#state
    }
    this.#state = repeating()
    this.#recipe.onHazard?.(answer)
    return process
  }

  async #step(owner: Owner, isRepeat: boolean): Promise<TestProcess> {
    const repeats = isRepeat || (this.#counts.steps > 0 && !this.#recipe.isOptional)
    const process = await this.#parent.take(owner, repeats)
    this.#counts.steps++
    await this.#recipe.step(process, repeats)
    return process
  }

  #inTurn<Result>(change: () => Promise<Result>): Promise<Result> {
    const changed = this.#queue.then(change)
    this.#queue = changed.catch(() => {})
    return changed
  }

  #keep(process: TestProcess): void {
    this.#state = this.#state.kind === 'repeating' ? { ...this.#state, process } : { kind: 'built', process }
  }

  /** Leaves it with no process. */
  #takeState(): State {
    const state = this.#state
    this.#state = state.kind === 'repeating' ? { ...state, process: undefined } : { kind: 'empty' }
    return state
  }
}

function repeating(process?: TestProcess, spareLoad?: SpareLoad): Repeating {
  return { kind: 'repeating', process, spareLoad }
}

async function end({ forks, server, process }: Paused): Promise<void> {
  await forks.close()
  server.close()
  await process.outcome
}
