import { type Suite, snapshotNameOf, type Task, tasksIn } from '../../shared/vitest/tasks.ts'
import type { FileState } from '../file-context.ts'
import { Limiter } from '../limiter.ts'
import type { Executor } from '../run/executor.ts'
import type { Lane } from '../templates/template.ts'
import { groupsOf } from './order.ts'
import type { Unit } from './plan.ts'

/** Decides when each unit of a file starts, and in which lane. It runs nothing itself. */
export class Scheduler {
  readonly #state: FileState
  readonly #executor: Executor
  readonly #ownLane: Lane
  readonly #borrowedLanes = new Map<number, Lane>()
  readonly #started = new Map<Unit, Promise<void>>()
  readonly #lastByName = new Map<string, Promise<void>>()
  readonly #sideBySide: Promise<void>[] = []
  readonly #concurrency: Limiter
  #isOwnLaneBusy = false

  constructor(state: FileState, executor: Executor, ownLane: Lane) {
    this.#state = state
    this.#executor = executor
    this.#ownLane = ownLane
    this.#concurrency = new Limiter(state.traits.maxConcurrency)
  }

  async run(): Promise<void> {
    try {
      await this.#visit(this.#state.file, this.#state.context.options.parallel ? undefined : this.#ownLane)
      await Promise.all(this.#sideBySide)
    } finally {
      await Promise.all([...this.#borrowedLanes.values()].map((lane) => lane.close()))
    }
  }

  /** Without a lane, what it meets starts as soon as one is free, and is not waited for. */
  async #visit(task: Task, lane: Lane | undefined): Promise<void> {
    const { plan, report, context, traits } = this.#state
    if (task.type === 'test' || plan.leaves.has(task)) {
      const unit = plan.leaves.get(task)
      if (!unit) report.skip(task)
      else if (lane) await this.#start(unit, lane)
      else if (!this.#started.has(unit)) await this.#inFreeLane((free) => this.#start(unit, free))
      return
    }
    if (context.cancelled.aborted && this.#isUntouched(task)) return report.cancel(task)
    for (const { concurrent, tasks } of groupsOf(task, context.project.seed)) {
      const together = async (shared: Lane): Promise<void> => {
        const limiter = new Limiter(traits.maxConcurrency)
        await Promise.all(tasks.map((child) => limiter.run(() => this.#visit(child, shared))))
      }
      if (concurrent) await (lane ? together(lane) : this.#inFreeLane(together))
      else for (const child of tasks) await this.#visit(child, lane)
    }
  }

  #isUntouched(suite: Suite): boolean {
    const { plan, file } = this.#state
    return suite !== file && [...tasksIn(suite)].every((task) => !this.#started.has(plan.leaves.get(task) as Unit))
  }

  #start(unit: Unit, lane: Lane): Promise<void> {
    const known = this.#started.get(unit)
    if (known) return known
    // Tests with one name number their snapshots in the order in which they run.
    const names = this.#state.traits.takesSnapshots ? unit.leaves.map(snapshotNameOf) : []
    const namesakes = Promise.all(names.map((name) => this.#lastByName.get(name)))
    const run = (): Promise<void> => this.#executor.run(unit, lane)
    const running = namesakes.then(() => (lane === this.#ownLane ? this.#concurrency.run(run) : run()))
    this.#started.set(unit, running)
    for (const name of names) this.#lastByName.set(name, running)
    return running
  }

  /** Resolves once `work` has started. */
  async #inFreeLane(work: (lane: Lane) => Promise<void>): Promise<void> {
    const { slots } = this.#state.context
    let lane = this.#freeLane()
    for (; !lane; lane = this.#freeLane()) await slots.changed()
    const { poolId } = lane
    const running = work(lane).finally(() => {
      if (poolId !== this.#ownLane.poolId) return slots.giveBack(poolId)
      this.#isOwnLaneBusy = false
      return slots.notify()
    })
    // Its error, if any, is thrown when all are awaited.
    running.catch(() => {})
    this.#sideBySide.push(running)
  }

  #freeLane(): Lane | undefined {
    const { context } = this.#state
    if (!this.#isOwnLaneBusy) {
      this.#isOwnLaneBusy = true
      return this.#ownLane
    }
    const poolId = context.slots.borrow(context.project.maxWorkers)
    if (poolId === undefined) return undefined
    if (!this.#borrowedLanes.has(poolId)) this.#borrowedLanes.set(poolId, this.#ownLane.beside(poolId))
    return this.#borrowedLanes.get(poolId)
  }
}
