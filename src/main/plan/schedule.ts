import pLimit, { type LimitFunction } from 'p-limit'
import { type Suite, snapshotNameOf, type Task } from '../../shared/vitest/tasks.ts'
import type { PlanNode, Scope, Unit } from './plan.ts'
import type { FileSlots } from './slots.ts'

/** What a schedule sets off. */
export interface Actions {
  /** `slot` is the unit's `VITEST_POOL_ID`. */
  run(unit: Unit, slot: number): Promise<void>
  skip(task: Task): void
  /** Returns whether the run is cancelled and the suite, which nothing has entered, has been reported as such. */
  cancelIfDue(suite: Suite): boolean
  /** Called once all units of the scope have ended. */
  end(scope: Scope, slot: number): Promise<void>
}

interface Settings {
  maxConcurrency: number
  parallel: boolean
  slots: FileSlots
}

/** Decides when each unit of a file starts, and in which slot. It runs nothing itself. */
export class Schedule {
  readonly #actions: Actions
  readonly #settings: Settings
  readonly #lastByName = new Map<string, Promise<void>>()
  readonly #limits = new Map<number, LimitFunction>()

  constructor(actions: Actions, settings: Settings) {
    this.#actions = actions
    this.#settings = settings
  }

  async run(root: PlanNode): Promise<void> {
    const sideBySide: Promise<void>[] = []
    await this.#visit(root, this.#settings.parallel ? undefined : this.#settings.slots.own, sideBySide)
    await Promise.all(sideBySide)
  }

  /** Without a slot, what it meets starts as soon as one is free, and is added to `sideBySide` and not waited for. */
  async #visit(node: PlanNode, slot: number | undefined, sideBySide: Promise<void>[]): Promise<void> {
    if (node.kind === 'skipped') this.#actions.skip(node.task)
    else if (node.kind === 'scope') await this.#enter(node, slot, sideBySide)
    else if (slot === undefined) await this.#inFreeSlot((free) => this.#start(node, free), sideBySide)
    else await this.#start(node, slot)
  }

  async #enter(scope: Scope, slot: number | undefined, sideBySide: Promise<void>[]): Promise<void> {
    if (this.#actions.cancelIfDue(scope.suite)) return
    const own: Promise<void>[] = []
    for (const { concurrent, nodes } of scope.groups) {
      const together = async (shared: number): Promise<void> => {
        await this.#newLimit().map(nodes, (node) => this.#visit(node, shared, own))
      }
      if (concurrent) await (slot === undefined ? this.#inFreeSlot(together, own) : together(slot))
      else for (const node of nodes) await this.#visit(node, slot, own)
    }
    const ended = Promise.all(own).then(() => this.#actions.end(scope, slot ?? this.#settings.slots.own))
    // The next suite's set-up may need what this one's holds.
    if (slot !== undefined || scope.sharesSetUp) await ended
    else sideBySide.push(awaitedLater(ended))
  }

  #start(unit: Unit, slot: number): Promise<void> {
    // Tests with one name number their snapshots in the order in which they run.
    const names = unit.leaves.map(snapshotNameOf)
    const limit = this.#limits.get(slot) ?? this.#newLimit()
    this.#limits.set(slot, limit)
    const namesakes = Promise.all(names.map((name) => this.#lastByName.get(name)))
    const running = namesakes.then(() => limit(() => this.#actions.run(unit, slot)))
    for (const name of names) this.#lastByName.set(name, running)
    return running
  }

  /** Resolves once `work` has started. */
  async #inFreeSlot(work: (slot: number) => Promise<void>, sideBySide: Promise<void>[]): Promise<void> {
    const { slots } = this.#settings
    const slot = await slots.take()
    sideBySide.push(awaitedLater(work(slot).finally(() => slots.giveBack(slot))))
  }

  #newLimit(): LimitFunction {
    const { maxConcurrency } = this.#settings
    return pLimit(maxConcurrency > 0 ? Math.ceil(maxConcurrency) : Number.POSITIVE_INFINITY)
  }
}

function awaitedLater(promise: Promise<void>): Promise<void> {
  promise.catch(() => {})
  return promise
}
