// Narrows down the tests after which one test's outcome differs, and tells their doing from chance.
import { endingWith, type Frequency, fileOf, type Lab, type TestOutcome, type TrialOptions } from './lab.ts'
import { type Causes, narrow } from './narrow.ts'

export interface Blamed<Test> {
  culprits: Test[]
  /** What the test does after them. */
  outcome: TestOutcome
  frequency?: Frequency | undefined
}

/**
 * How often a test runs alone, then after its culprits, then alone again, and at most on each side where the culprits
 * act only sometimes. With the first, a test that passes on the toss of a coin is blamed on another less than once in
 * 4,000 times, and with the second less than once in 60.
 */
const ROUNDS = {
  cheap: { before: 3, together: 6, after: 3, most: 100 },
  costly: { before: 2, together: 3, after: 1, most: 40 },
}
/** A trial that takes longer, as one that waits for a timeout, is costly even where it is forked. */
const COSTLY_MS = 1000
/** How unlikely it must be that chance alone put all the differing runs on the culprits' side. */
const SIGNIFICANCE = 0.001
/** A file that a test leaves may make it vary with a period of up to this many runs. */
const LONGEST_PERIOD = 8

export class Suspect<Test> {
  readonly test: Test
  readonly alone: TestOutcome
  /** Set once its own files turn out to decide its outcome. What was seen of it until then says nothing. */
  wasSpoiled = false
  readonly #lab: Lab<Test>
  #isCostly = false
  /** The latest outcome that was not the one that it has alone. */
  #other: TestOutcome | undefined
  #isSteady: boolean | undefined
  #wasBlamed = false

  constructor(test: Test, alone: TestOutcome, lab: Lab<Test>) {
    this.test = test
    this.alone = alone
    this.#lab = lab
  }

  get failure(): string | undefined {
    return this.alone.failure ?? this.#other?.failure
  }

  /** Whether it does the same alone each time. */
  async isSteady(): Promise<boolean> {
    this.#isSteady ??= await this.#checkAlone()
    return this.#isSteady
  }

  async differsAfter(before: Test[], options?: TrialOptions): Promise<boolean> {
    const { outcomes, milliseconds } = await this.#lab.trial(endingWith(before, this.test, this.#lab), options)
    const outcome = outcomes.get(this.test)
    if (before.length > 0) this.#isCostly = milliseconds > COSTLY_MS
    if (!outcome || outcome.state === this.alone.state) return false
    this.#other = outcome
    return true
  }

  /** Given that its outcome has differed after these tests. Gives nothing where chance explains that as well. */
  async blame(before: Test[], likely: Test[]): Promise<Blamed<Test> | undefined> {
    const differs: Causes<Test> = (subset) => this.differsAfter(subset)
    const isLikely = likely.length > 0 && likely.length < before.length && (await differs(likely))
    const culprits = await this.#reduce(isLikely ? likely : before, differs)
    // Only a trial of these very tests says how costly they are.
    const first = await this.#count(culprits, 1)
    const runs = this.#rounds.together
    const hits = first + (await this.#count(culprits, runs - 1))
    if (hits < runs) return this.#blameSometimes(hits > 0 ? culprits : before)
    if (!this.#wasBlamed && (await this.#count([], this.#rounds.after)) > 0) return this.#varies()
    this.#wasBlamed = true
    return { culprits, outcome: this.#other as TestOutcome }
  }

  /** For culprits that have been proven on another test. */
  async share(culprits: Test[]): Promise<Blamed<Test> | undefined> {
    const differs: Causes<Test> = (subset) => this.differsAfter(subset, { mayReuse: true })
    if (!(await differs(culprits)) || !(await this.isSteady())) return undefined
    for (let round = 1; round < this.#rounds.before; round++) if (!(await differs(culprits))) return undefined
    const outcome = this.#other as TestOutcome
    const needed = await this.#reduce(culprits, differs)
    return culprits.every((each) => needed.includes(each)) ? { culprits, outcome } : undefined
  }

  get #rounds(): typeof ROUNDS.cheap {
    return this.#lab.isForked && !this.#isCostly ? ROUNDS.cheap : ROUNDS.costly
  }

  async #checkAlone(): Promise<boolean> {
    const { before } = this.#rounds
    const hits = await this.#count([], before)
    // A test that trips over what its first run left on the disk does so every time.
    if (hits < before || !this.#lab.hasLeftFiles(this.test)) return hits === 0
    if (hits + (await this.#count([], LONGEST_PERIOD - before)) < LONGEST_PERIOD) return false
    this.#lab.takeBackFiles(this.test)
    this.wasSpoiled = (await this.#count([], before)) === 0
    return this.wasSpoiled
  }

  async #blameSometimes(before: Test[]): Promise<Blamed<Test> | undefined> {
    const frequency = await this.#prove(before)
    if (!frequency) return undefined
    const culprits = await this.#reduce(before, async (subset) => {
      for (let tries = triesFor(frequency); tries > 0; tries--) if (await this.differsAfter(subset)) return true
      return false
    })
    const own = culprits.length === before.length ? frequency : await this.#prove(culprits)
    return own && { culprits, outcome: this.#other as TestOutcome, frequency: own.hits < own.runs ? own : undefined }
  }

  /** Runs it as often alone as after these tests, until Fisher's exact test rules chance out. */
  async #prove(before: Test[]): Promise<Frequency | undefined> {
    const { most } = this.#rounds
    const step = 5
    for (let runs = step, hits = 0; runs <= most; runs += step) {
      hits += await this.#count(before, step)
      if ((await this.#count([], step)) > 0) return this.#varies()
      let chance = 1
      for (let hit = 0; hit < hits; hit++) chance *= (runs - hit) / (2 * runs - hit)
      if (chance < SIGNIFICANCE) return { hits, runs }
      if (hits === 0 && runs >= most / 4) break
    }
    return undefined
  }

  /** First to the files that matter, as each costs a load, and then to their loads or their tests. */
  async #reduce(before: Test[], differs: Causes<Test>): Promise<Test[]> {
    const home = (test: Test): Test => fileOf(test, this.#lab)
    const within = (files: Test[]): Test[] => before.filter((test) => files.includes(home(test)))
    const files = await narrow([...new Set(before.map(home))], (subset) => differs(within(subset)))
    const loads = files.filter((file) => file !== home(this.test))
    const tests = within(files).filter((test) => test !== home(test))
    if (tests.length === 0 || (loads.length > 0 && (await differs(loads)))) return loads
    const withLoads = (subset: Test[]): Test[] =>
      files.flatMap((file) => {
        const own = subset.filter((test) => home(test) === file)
        return own.length === 0 && loads.includes(file) ? [file] : own
      })
    return withLoads(await narrow(tests, (subset) => differs(withLoads(subset))))
  }

  async #count(before: Test[], runs: number): Promise<number> {
    let hits = 0
    for (let run = 0; run < runs; run++) if (await this.differsAfter(before)) hits++
    return hits
  }

  #varies(): undefined {
    this.#isSteady = false
  }
}

/** How many runs it takes to see, 999 times in 1,000, what happens this often. */
export function triesFor({ hits, runs }: Frequency = { hits: 1, runs: 1 }): number {
  return Math.max(Math.ceil(Math.log(SIGNIFICANCE) / Math.log(1 - hits / runs)), 1)
}
