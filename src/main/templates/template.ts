import type { LoadOrder, Outline } from '../../shared/wire/messages.ts'
import type { FileContext } from '../file-context.ts'
import type { ForkServer } from '../process/fork-server.ts'
import type { Engine } from '../process/process-handle.ts'
import { SpareProcess } from '../process/spare-process.ts'
import { type LoadedFile, TestProcess } from '../process/test-process.ts'
import type { Repeats } from '../repeats.ts'
import type { Strategy } from '../strategy.ts'
import { type Failure, failure } from '../supervise/endings.ts'
import { compareTrees } from './same-tree.ts'

export type Loaded = (LoadedFile & { visit: TestProcess }) | { failures: Failure[] }
export type Ready = { visit: TestProcess } | { failures: Failure[] }

export interface Need {
  /** The unit is a whole file's shared process, which runs as on stock Vitest. */
  wantsSpawn: boolean
  /** How many processes the file may take. For one, there is no use in a fork server. */
  planned: number
}

interface Forks {
  server: ForkServer
  engine: Engine
}

/** Supplies processes that have the file loaded, all under one `VITEST_POOL_ID`, which top-level code may have read. */
export class Lane {
  readonly poolId: number
  readonly #context: FileContext
  readonly #strategy: Strategy
  #outline: Outline | undefined
  #idle: TestProcess | undefined
  #forks: Forks | undefined
  #preparing: Promise<unknown> = Promise.resolve()

  /** `outline` is what the first load gave, which every later one must give again. */
  constructor(context: FileContext, strategy: Strategy, poolId: number, outline?: Outline) {
    this.#context = context
    this.#strategy = strategy
    this.poolId = poolId
    this.#outline = outline
  }

  /** A lane for the same file under another id. */
  beside(poolId: number): Lane {
    return new Lane(this.#context, this.#strategy, poolId, this.#outline)
  }

  /** The process that tells the main process the file's tests is kept, to run or to fork the first unit. */
  async loadFirst(wantsSpawn: boolean): Promise<Loaded> {
    const loaded = await this.load('first', wantsSpawn)
    if ('visit' in loaded) [this.#idle, this.#outline] = [loaded.visit, loaded.outline]
    return loaded
  }

  async take(need: Need): Promise<Ready> {
    if (need.wantsSpawn || !this.#strategy.forksLoadedFile) return this.#loadedProcess(need.wantsSpawn)
    // Concurrent units must not each make a fork server.
    const prepared = this.#preparing.then(() => this.#prepareForks(need))
    this.#preparing = prepared
    const ready = await prepared
    if (!('engine' in ready)) return ready
    try {
      return { visit: new TestProcess(await ready.engine.start(), this.#context) }
    } catch (error) {
      return { failures: [startFailure(error)] }
    }
  }

  async load(purpose: LoadOrder['purpose'], wantsSpawn: boolean, abandoned?: Repeats): Promise<Loaded> {
    const engine = await this.#strategy.engine(wantsSpawn)
    // Under a debugger, each process writes its own address as it loads.
    const hidesOutput = purpose === 'again' && !this.#context.project.isInspected
    let visit: TestProcess
    try {
      visit = new TestProcess(await engine.start(), this.#context, hidesOutput)
    } catch (error) {
      return { failures: [startFailure(error)] }
    }
    const expectsManyForks = purpose !== 'snapshots' && this.#strategy.expectsManyForks
    visit.repeats.startAfter(abandoned)
    const load = await visit.load(this.poolId, { purpose, expectsManyForks, hidesOutput })
    if ('file' in load) {
      if (load.hazard && purpose !== 'snapshots') this.#strategy.stepDown(load.hazard)
      return { ...load, visit }
    }
    const { needsSpawn, failure: cause } = load.outcome
    if (needsSpawn === undefined)
      return { failures: [cause ?? failure('Error', 'The process ended without loading the file.')] }
    this.#strategy.stepDown({ reason: `${needsSpawn} as it loads`, needsSpawn: true })
    this.#strategy.explain()
    return this.load(purpose, true, visit.repeats)
  }

  async close(): Promise<void> {
    await Promise.all([this.#takeIdle()?.dismiss(), this.#forks?.engine.close()])
  }

  /** Resolves to the fork server if there can be one. Otherwise the process that it loaded goes to the unit. */
  async #prepareForks({ planned }: Need): Promise<Ready | Forks> {
    if (this.#forks?.server.isGone) await this.#forks.engine.close()
    else if (this.#forks) return this.#forks
    this.#forks = undefined
    const ready = await this.#loadedProcess(false)
    if ('failures' in ready || planned === 1 || !ready.visit.child.isFork || !this.#strategy.forksLoadedFile)
      return ready
    try {
      const server = await this.#context.engines.serverFrom(ready.visit.child, planned)
      ready.visit.release()
      this.#forks = { server, engine: new SpareProcess(server) }
      return this.#forks
    } catch (error) {
      return { failures: [startFailure(error)] }
    }
  }

  async #loadedProcess(wantsSpawn: boolean): Promise<Ready> {
    const idle = this.#takeIdle()
    if (idle && !(idle.child.isFork && (wantsSpawn || this.#strategy.mustSpawn))) return { visit: idle }
    await idle?.dismiss()
    this.#strategy.explain()
    const loaded = await this.load('again', wantsSpawn)
    if ('failures' in loaded) return loaded
    const failures = compareTrees(this.#outline as Outline, loaded)
    if (failures.length === 0) return loaded
    await loaded.visit.dismiss()
    return { failures }
  }

  #takeIdle(): TestProcess | undefined {
    const idle = this.#idle
    this.#idle = undefined
    return idle
  }
}

function startFailure(error: unknown): Failure {
  return failure('ProcessStartError', `Could not start a test process: ${(error as Error).message}`)
}
