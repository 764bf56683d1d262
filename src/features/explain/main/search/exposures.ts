// Works out, from the notes of what each test changed, which tests have never run while another's changes still stood.
import type { Note, SlotWrite } from '../../messages.ts'
import { fileOf, type Lab } from './lab.ts'

/** A write, and the position in its run of the first test that no longer meets what was there before. */
interface Event<Test> {
  write: SlotWrite<Test>
  from: number
}

interface Left<Test> extends SlotWrite<Test> {
  /** Then the test leaves it only where it is the last of its suite. */
  isAfterAll: boolean
}

interface Run<Test> {
  order: Test[]
  /** Of the tests that ran. */
  positions: Map<Test, number>
  /** By the key of a slot: the writes to it, and those to anything that it leads to. */
  at: Map<string, Event<Test>[]>
  below: Map<string, Event<Test>[]>
  /** By container, the position of the first test that changed it. */
  firstChange: Map<string, number>
}

/** How often a test runs first and leaves nothing, before it is taken never to leave anything there. */
const MOST_IDLE_RUNS = 4

export class Exposures<Test> {
  readonly #lab: Lab<Test>
  readonly #runs: Run<Test>[] = []
  /** By the test that ran first in them. */
  readonly #runsAfter = new Map<Test, Run<Test>[]>()
  /** By test and slot, what it has left in any run. */
  readonly #left = new Map<Test, Map<string, Left<Test>>>()
  readonly #initial = new Map<string, string | undefined>()
  /** The slots in which a test leaves what depends on the tests before it, as in a counter or a list. */
  readonly #accumulating = new Set<string>()
  /** By suite, the slots that its hooks set. */
  readonly #resets = {
    beforeAll: new Map<Test, Set<string>>(),
    beforeEach: new Map<Test, Set<string>>(),
    afterAll: new Map<Test, Set<string>>(),
  }
  /** By test, the slots in which it has replaced an object that another had left. */
  readonly #replaced = new Map<Test, Set<string>>()
  readonly #containers = new Set<string>()

  constructor(lab: Lab<Test>) {
    this.#lab = lab
  }

  /** Those that any test has changed. */
  get containers(): string[] {
    return [...this.#containers]
  }

  add(order: Test[], notes: Note<Test>[], ran: Map<Test, unknown>): void {
    for (const { test, hooks, writes } of notes) {
      for (const write of writes) {
        const key = keyOf(write.slot)
        this.#containers.add(write.container)
        if (!this.#initial.has(key)) this.#initial.set(key, write.from)
        if (write.hadObject && write.from !== this.#initial.get(key))
          this.#replaced.set(test, (this.#replaced.get(test) ?? new Set<string>()).add(key))
        const isRestored = write.from !== write.to && write.to === this.#initial.get(key)
        // What a suite's hooks leave, one of its tests stands for.
        const isKnown = hooks && !this.#learnReset(hooks, key)
        if (write.isCopy || isKnown) continue
        const left = this.#left.get(test) ?? new Map<string, Left<Test>>()
        if (left.has(key) && left.get(key)?.to !== write.to) this.#accumulating.add(key)
        if (!isRestored) this.#left.set(test, left.set(key, { ...write, isAfterAll: hooks?.name === 'afterAll' }))
      }
    }
    this.#runs.push(this.#runOf(order, notes, ran))
  }

  /** For a run that only says who has met what `leaver` leaves. */
  addAfter(leaver: Test, order: Test[], notes: Note<Test>[], ran: Map<Test, unknown>): void {
    for (const { hooks, writes } of notes)
      for (const { slot } of hooks ? writes : []) this.#learnReset(hooks, keyOf(slot))
    this.#runsAfter.set(leaver, [...(this.#runsAfter.get(leaver) ?? []), this.#runOf(order, notes, ran)])
  }

  hasCleaners(): boolean {
    return [...this.#left.keys()].some((test) => this.#runs.some((run) => this.#overwrites(test, run).length > 0))
  }

  /** The tests that leave something, those whose changes last longest first. Of those that leave the same, one. */
  leavers(culprits: Set<Test>): Test[] {
    const byChanges = new Map<unknown, Test>()
    for (const [test, left] of this.#left) {
      const changes = JSON.stringify([...left].map(([key, { to }]) => [key, this.#accumulating.has(key) || to]))
      const key = culprits.has(test) ? test : changes
      if (!byChanges.has(key)) byChanges.set(key, test)
    }
    const overwrites = new Map(
      [...byChanges.values()].map((test) => [test, this.#runs.flatMap((run) => this.#overwrites(test, run)).length]),
    )
    return [...overwrites].sort(([, a], [, b]) => a - b).map(([test]) => test)
  }

  /**
   * The next tests to run after `leaver`: those that have yet to meet all that it leaves, up to one that cleans it up. `isSettled` says whether
   * a test's outcome after some tests is explained without `leaver`, so that the run says nothing.
   */
  unexposedTo(leaver: Test, tests: Test[], isSettled: (test: Test, before: Test[]) => boolean): Test[] {
    const own = this.#runsAfter.get(leaver) ?? []
    const left = [...(this.#left.get(leaver)?.values() ?? [])].filter((each) => each.isLasting && !each.isAfterAll)
    // A polluter may act only sometimes.
    const actedIn = ({ positions, firstChange }: Run<Test>): boolean =>
      left.every(({ container }) => (firstChange.get(container) ?? Number.NaN) <= (positions.get(leaver) ?? -1))
    const isIdle = (run: Run<Test>): boolean => !actedIn(run) || !run.positions.has(run.order[1] as Test)
    if (own.filter(isIdle).length >= MOST_IDLE_RUNS) return []
    const runs = [...this.#runs, ...own]
      .filter(actedIn)
      .map((run) => ({ ...run, events: this.#overwrites(leaver, run) }))
    // One object that another test has left stands for all, as in a variable for the latest of something.
    const ignores = (test: Test, { slot }: SlotWrite<Test>): boolean =>
      this.#replaced.get(test)?.has(keyOf(slot)) === true && !isSettled(test, tests)
    const hasMet = (test: Test): boolean =>
      runs.some(({ order, positions, events }) => {
        const position = positions.get(test) ?? -1
        if (position <= (positions.get(leaver) as number)) return false
        const isLost = ({ write, from }: Event<Test>): boolean =>
          from <= position && this.#matters(write, leaver, test) && !ignores(test, write)
        return !events.some(isLost) && !isSettled(test, order.slice(0, position))
      })
    const isCandidate = (test: Test): boolean => test !== leaver && test !== fileOf(test, this.#lab)
    const unexposed = tests.filter((test) => isCandidate(test) && !hasMet(test) && !isSettled(test, [leaver]))
    const cleaners = new Set(runs.flatMap(({ order, events }) => events.map(({ from }) => order[from - 1])))
    return [
      ...unexposed.filter((test) => !cleaners.has(test)),
      ...unexposed.filter((test) => cleaners.has(test)).slice(0, 1),
    ]
  }

  /** Returns whether that is news. */
  #learnReset(hooks: Note<Test>['hooks'], key: string): boolean {
    if (!hooks) return false
    const slots = this.#resets[hooks.name].get(hooks.suite) ?? new Set<string>()
    this.#resets[hooks.name].set(hooks.suite, slots)
    return !slots.has(key) && Boolean(slots.add(key))
  }

  /** It does not where the test cannot see the slot, or has hooks that would have set it anyway. */
  #matters({ slot, seenBy = [] }: SlotWrite<Test>, leaver: Test, test: Test): boolean {
    const [path, leaversPath] = [this.#lab.pathOf(test), this.#lab.pathOf(leaver)]
    const [first = [], last = first] = seenBy.map((task) => this.#lab.pathOf(task))
    if (first.some((suite) => last.includes(suite) && !path.includes(suite))) return false
    const keys = prefixesOf(slot)
    const sets = (slots: Set<string> | undefined): boolean => keys.some((key) => slots?.has(key))
    const { beforeAll, beforeEach } = this.#resets
    return !path.some(
      (suite) => sets(beforeEach.get(suite)) || (!leaversPath.includes(suite) && sets(beforeAll.get(suite))),
    )
  }

  /** The later writes that take away something that the test leaves. */
  #overwrites(test: Test, { positions, at, below }: Run<Test>): Event<Test>[] {
    const position = positions.get(test) ?? Number.POSITIVE_INFINITY
    const cleans = ({ write: { slot, to }, from }: Event<Test>): boolean =>
      from > position + 1 && (!this.#accumulating.has(keyOf(slot)) || to === this.#initial.get(keyOf(slot)))
    return [...(this.#left.get(test) ?? [])].flatMap(([key, left]) =>
      [
        ...prefixesOf(left.slot.slice(0, -1)).flatMap((outer) => at.get(outer) ?? []),
        ...(at.get(key) ?? []).filter(
          ({ write }) => write.to !== left.to && (write.from !== undefined || left.to === undefined),
        ),
        // To add to an object takes nothing away.
        ...(below.get(key) ?? []).filter(({ write }) => write.from !== undefined),
      ].filter(cleans),
    )
  }

  #runOf(order: Test[], notes: Note<Test>[], ran: Map<Test, unknown>): Run<Test> {
    const positions = new Map<Test, number>()
    for (const [index, test] of order.entries()) {
      if (!positions.has(fileOf(test, this.#lab))) positions.set(fileOf(test, this.#lab), index)
      if (ran.has(test)) positions.set(test, index)
    }
    const run: Run<Test> = { order, positions, at: new Map(), below: new Map(), firstChange: new Map() }
    const append = (events: Run<Test>['at'], key: string, event: Event<Test>): unknown =>
      events.get(key)?.push(event) ?? events.set(key, [event])
    for (const { test, writes } of notes) {
      const position = positions.get(test) ?? order.length
      for (const write of writes) {
        const event = { write, from: position + 1 }
        if (!run.firstChange.has(write.container)) run.firstChange.set(write.container, position)
        append(run.at, keyOf(write.slot), event)
        for (const outer of prefixesOf(write.slot.slice(0, -1))) append(run.below, outer, event)
      }
    }
    return run
  }
}

function keyOf(slot: string[]): string {
  return slot.join('\0')
}

function prefixesOf(slot: string[]): string[] {
  return slot.map((_, index) => keyOf(slot.slice(0, index + 1)))
}
