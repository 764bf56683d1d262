// Finds the tests whose outcome depends on other tests.
import { type Blamed, Suspect } from './blame.ts'
import { Exposures } from './exposures.ts'
import {
  type Dependence,
  fileOf,
  type Lab,
  runnable,
  type TestOutcome,
  type TrialOptions,
  type TrialResult,
  verdictOf,
} from './lab.ts'

export interface SearchListener<Test> {
  onActivity(activity: string): void
  onFound(dependence: Dependence<Test>): void
  /** After `onFound`, with the dependences that have the same culprits. The search waits for it. */
  onGroup(dependences: Dependence<Test>[]): Promise<void>
  /** Spares a test that has just passed its run alone. */
  passesAlone?(test: Test): boolean
}

/** An outcome that is not the one that the test has alone. */
interface Sighting<Test> {
  suspect: Suspect<Test>
  before: Test[]
}

/** However short the time for polluters behind cleaners, this many trials are made. */
const LEAST_TRIALS = 20

export class Search<Test> {
  readonly dependences: Dependence<Test>[] = []
  readonly #lab: Lab<Test>
  readonly #listener: SearchListener<Test>
  readonly #exposures: Exposures<Test>
  readonly #suspects = new Map<Test, Suspect<Test> | undefined>()
  /** By test, each set of its culprits. A flaky test has an empty one, which explains any outcome. */
  readonly #known = new Map<Test, Test[][]>()
  /** By test, how many sets it had when it last ran without them all. */
  readonly #exhausted = new Map<Test, number>()

  constructor(lab: Lab<Test>, listener: SearchListener<Test>) {
    this.#lab = lab
    this.#listener = listener
    this.#exposures = new Exposures(lab)
  }

  /** Runs the test alone, unless it has run so before. */
  async suspectOf(test: Test): Promise<Suspect<Test> | undefined> {
    if (!this.#suspects.has(test)) {
      const alone = (await this.#lab.trial([test])).outcomes.get(test)
      this.#suspects.set(test, alone && new Suspect(test, alone, this.#lab))
    }
    return this.#suspects.get(test)
  }

  /** After a crash the order starts again without the test that crashed, so that the rest still follow the others. */
  async tryOrder(tests: Test[], options?: TrialOptions): Promise<TrialResult<Test> & { order: Test[] }> {
    for (let order = runnable(tests, this.#lab); ; ) {
      const result = await this.#lab.trial(order, options)
      if (!(await this.examine(order, result.outcomes))) continue
      const rest = this.#without(order, result.fatal === undefined ? [] : [result.fatal])
      if (rest.length === order.length || rest.every((test) => result.outcomes.has(test))) return { ...result, order }
      order = rest
    }
  }

  /** Explains what differs in one run. Resolves to false where files that earlier trials left have spoiled the run. */
  async examine(order: Test[], outcomes: Map<Test, TestOutcome>): Promise<boolean> {
    const sightings: Sighting<Test>[] = []
    for (const [index, test] of order.entries()) {
      const state = outcomes.get(test)?.state
      if (!state || (state === 'pass' && this.#listener.passesAlone?.(test))) continue
      const suspect = await this.suspectOf(test)
      if (suspect && state !== suspect.alone.state) sightings.push({ suspect, before: order.slice(0, index) })
    }
    for (const [index, { suspect, before }] of sightings.entries()) {
      if (this.#isExplained(suspect.test, before)) continue
      this.#listener.onActivity(`narrowing down difference ${index + 1} of ${sightings.length}`)
      const isSteady = await suspect.isSteady()
      if (suspect.wasSpoiled) {
        suspect.wasSpoiled = false
        return false
      }
      const others = before.filter((test) => test !== fileOf(suspect.test, this.#lab))
      // One polluter often has many victims.
      const latest = this.dependences.findLast(({ culprits }) => culprits.length > 0)?.culprits ?? []
      const likely = this.#precede(latest, others) && !latest.includes(fileOf(suspect.test, this.#lab)) ? latest : []
      const blamed = isSteady && others.length > 0 ? await suspect.blame(others, likely) : undefined
      if (blamed) await this.#report(suspect, blamed, sightings.slice(index + 1))
      else if (!this.#known.has(suspect.test)) {
        const failure = suspect.failure ?? outcomes.get(suspect.test)?.failure
        this.add({ kind: 'flaky', test: suspect.test, culprits: [], failure })
      }
    }
    return true
  }

  /**
   * Call once the tests have run in both orders. Finds the culprits that others hide: those behind a known one, and
   * those behind a cleaner. Resolves to how many tests that leave something there was no time to try the others after.
   */
  async findHidden(tests: Test[], milliseconds: number): Promise<number> {
    const exposures = this.#exposures
    const allowance = { trials: LEAST_TRIALS, milliseconds }
    this.#listener.onActivity('noting what each test leaves changed')
    // Of two tests, each has run right after the other.
    if (tests.length > 2) await this.#takeNotes(tests, undefined)
    if (exposures.containers.length > 0) await this.#takeNotes(tests.toReversed(), this.#changedSoFar(tests))
    for (;;) {
      const count = this.dependences.length
      await this.#tryWithoutCulprits(tests)
      const untried = await this.#tryAfterLeavers(tests, allowance)
      if (this.dependences.length === count) return untried
    }
  }

  add(dependence: Dependence<Test>): Dependence<Test> {
    this.dependences.push(dependence)
    this.#known.set(dependence.test, [...(this.#known.get(dependence.test) ?? []), dependence.culprits])
    this.#listener.onFound(dependence)
    return dependence
  }

  async #report(suspect: Suspect<Test>, blamed: Blamed<Test>, later: Sighting<Test>[]): Promise<void> {
    const add = ({ test, alone }: Suspect<Test>, { culprits, outcome, frequency }: Blamed<Test>): Dependence<Test> =>
      this.add({ ...verdictOf(alone, outcome), test, culprits, frequency })
    const group = [add(suspect, blamed)]
    const { culprits, frequency } = blamed
    for (const { suspect: other, before } of frequency ? [] : later) {
      const isNear = fileOf(other.test, this.#lab) === fileOf(suspect.test, this.#lab)
      if (!isNear || !this.#precede(culprits, before) || this.#isExplained(other.test, before)) continue
      const shared = await other.share(culprits)
      if (shared) group.push(add(other, shared))
    }
    await this.#listener.onGroup(group)
  }

  async #takeNotes(tests: Test[], only: string[] | undefined): Promise<void> {
    const { order, notes = [], outcomes } = await this.tryOrder(tests, { notes: { only } })
    this.#exposures.add(order, notes, outcomes)
  }

  /** Files that load in another order lead to their state by other paths, so between files all of it is read again. */
  #changedSoFar(tests: Test[]): string[] | undefined {
    const isOneFile = tests.every((test) => fileOf(test, this.#lab) === fileOf(tests[0] as Test, this.#lab))
    return isOneFile ? this.#exposures.containers : undefined
  }

  /** Tests that have the same culprits run together, in both orders, without those. */
  async #tryWithoutCulprits(tests: Test[]): Promise<void> {
    const positions = new Map(tests.map((test, index) => [test, index]))
    const groups = new Map<string, { culprits: Test[]; victims: Set<Test> }>()
    for (const [test, sets] of this.#known) {
      if (this.#exhausted.get(test) === sets.length || sets.some(({ length }) => length === 0)) continue
      this.#exhausted.set(test, sets.length)
      const culprits = sets.flat().filter((each) => each !== test)
      const key = [...new Set(culprits.map((each) => positions.get(each)))].sort().join()
      groups.set(key, { culprits, victims: (groups.get(key)?.victims ?? new Set<Test>()).add(test) })
    }
    for (const { culprits, victims } of groups.values()) {
      const rest = this.#without(tests, culprits)
      for (const whole of culprits.length > 0 ? [rest, rest.toReversed()] : []) {
        const order = whole.slice(0, whole.findLastIndex((test) => victims.has(test)) + 1)
        if (order.length < 2) continue
        this.#listener.onActivity('looking for more culprits')
        // A second polluter changes nothing after the first, so it only now shows in the notes.
        if (this.#exposures.hasCleaners()) await this.#takeNotes(order, this.#changedSoFar(tests))
        else await this.tryOrder(order)
      }
    }
  }

  async #tryAfterLeavers(tests: Test[], allowance: { trials: number; milliseconds: number }): Promise<number> {
    const exposures = this.#exposures
    const isSettled = (test: Test, before: Test[]): boolean => this.#isExplained(test, before)
    const culprits = new Set(this.dependences.flatMap((each) => each.culprits))
    const leavers = exposures.leavers(culprits)
    let untried = 0
    for (const [index, leaver] of leavers.entries()) {
      for (let victims = exposures.unexposedTo(leaver, tests, isSettled); victims.length > 0; ) {
        if (allowance.trials <= 0 && allowance.milliseconds <= 0) {
          untried++
          break
        }
        this.#listener.onActivity(
          `trying the others after each test that leaves something, ${index + 1} of ${leavers.length}`,
        )
        const notes = { only: this.#changedSoFar(tests) }
        const {
          order,
          notes: taken = [],
          outcomes,
          milliseconds,
        } = await this.tryOrder([leaver, ...victims], { notes })
        allowance.trials--
        allowance.milliseconds -= milliseconds
        exposures.addAfter(leaver, order, taken, outcomes)
        victims = exposures.unexposedTo(leaver, tests, isSettled)
      }
    }
    return untried
  }

  #isExplained(test: Test, before: Test[]): boolean {
    return this.#known.get(test)?.some((culprits) => this.#precede(culprits, before)) === true
  }

  #precede(culprits: Test[], before: Test[]): boolean {
    return culprits.every((culprit) => before.some((test) => test === culprit || fileOf(test, this.#lab) === culprit))
  }

  #without(tests: Test[], dropped: Test[]): Test[] {
    return tests.filter((test) => !dropped.includes(test) && !dropped.includes(fileOf(test, this.#lab)))
  }
}
