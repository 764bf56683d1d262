// Finds the tests whose result depends on other tests. It knows nothing of Vitest or of processes.
import { narrow } from './narrow.ts'

export interface TestOutcome {
  passed: boolean
  failure?: string | undefined
}

export interface TrialResult<Test> {
  /** A test that skipped itself, or that the process did not live to start, has none. */
  outcomes: Map<Test, TestOutcome>
  /** The test during or after which the process crashed or hung. */
  fatal?: Test | undefined
  milliseconds: number
}

/** Runs tests in one new process, in the given order. */
export type Trial<Test> = (tests: Test[]) => Promise<TrialResult<Test>>

export interface Dependence<Test> {
  kind: 'needs' | 'broken-by' | 'flaky'
  test: Test
  /** In the order in which they must run, which is the file's or its reverse. */
  culprits: Test[]
  failure: string | undefined
  /** Set where it is not the test that fails alone, but the clean-up of a suite around it. */
  isCleanUp?: boolean
}

export interface SearchResult<Test> {
  dependences: Dependence<Test>[]
  passAlone: Set<Test>
}

/** An order that was run, and what each test did in it. */
interface Sighting<Test> {
  order: Test[]
  outcome: TestOutcome
}

/** With these, a test that passes on the toss of a coin is blamed on another less than once in 4,000 times. */
const ROUNDS = { alone: 3, together: 6 }
/** A test that waits for its timeout is repeated only until this much time has gone, but at least twice. */
const REPEATING_MS = 5000

export async function search<Test>(
  tests: Test[],
  trial: Trial<Test>,
  onProgress: (activity: string) => void = () => {},
): Promise<SearchResult<Test>> {
  const alone = new Map<Test, TestOutcome | undefined>()
  for (const [index, test] of tests.entries()) {
    onProgress(`running each test alone, ${index + 1} of ${tests.length}`)
    alone.set(test, (await trial([test])).outcomes.get(test))
  }
  onProgress('running the tests together, in order and reversed')
  const together = [await runTogether(tests, trial), await runTogether(tests.toReversed(), trial)]
  const suspects = tests.flatMap((test) => {
    const sightings = together.flatMap((run) => run.get(test) ?? [])
    const outcomes = [alone.get(test) ?? [], sightings.map(({ outcome }) => outcome)].flat()
    const failed = outcomes.find(({ passed }) => !passed)
    return alone.get(test) && failed && outcomes.some(({ passed }) => passed) ? [{ test, sightings, failed }] : []
  })
  const dependences: Dependence<Test>[] = []
  for (const [index, { test, sightings, failed }] of suspects.entries()) {
    onProgress(`narrowing difference ${index + 1} of ${suspects.length}`)
    const found = await blame(test, sightings, trial, dependences)
    dependences.push(found ?? { kind: 'flaky', test, culprits: [], failure: failed.failure })
  }
  const varies = new Set(dependences.flatMap(({ kind, test }) => (kind === 'broken-by' ? [] : [test])))
  return { dependences, passAlone: new Set(tests.filter((test) => alone.get(test)?.passed && !varies.has(test))) }
}

/** After a crash the order starts again without the test that crashed, so that the rest still follow the others. */
async function runTogether<Test>(tests: Test[], trial: Trial<Test>): Promise<Map<Test, Sighting<Test>>> {
  const sightings = new Map<Test, Sighting<Test>>()
  for (let order = tests; order.some((test) => !sightings.has(test)); ) {
    const { outcomes, fatal } = await trial(order)
    for (const [test, outcome] of outcomes) if (!sightings.has(test)) sightings.set(test, { order, outcome })
    if (fatal === undefined) break
    order = order.filter((test) => test !== fatal)
  }
  return sightings
}

/** Returns nothing unless the test does one thing alone, every time, and the other after its culprits, every time. */
async function blame<Test>(
  test: Test,
  sightings: Sighting<Test>[],
  trial: Trial<Test>,
  known: Dependence<Test>[],
): Promise<Dependence<Test> | undefined> {
  const alone = await steadyAlone(test, trial)
  if (!alone) return undefined
  const differsAfter = async (before: Test[]): Promise<boolean> =>
    (await trial([...before, test])).outcomes.get(test)?.passed === !alone.passed
  for (const { order, outcome } of sightings) {
    const before = order.slice(0, order.indexOf(test))
    if (outcome.passed === alone.passed || before.length === 0) continue
    // One polluter often has many victims.
    const latest = known.findLast(({ culprits }) => culprits.length > 0)?.culprits ?? []
    const likely = before.filter((other) => latest.includes(other))
    const culprits = await narrow(likely.length > 0 && (await differsAfter(likely)) ? likely : before, differsAfter)
    const after = await steady([...culprits, test], ROUNDS.together, trial)
    if (after?.passed !== !alone.passed || (await steadyAlone(test, trial))?.passed !== alone.passed) continue
    return {
      kind: alone.passed ? 'broken-by' : 'needs',
      test,
      culprits,
      failure: (alone.passed ? after : alone).failure,
    }
  }
  return undefined
}

/** The first run does not count: it may find a file that the previous trial left. */
async function steadyAlone<Test>(test: Test, trial: Trial<Test>): Promise<TestOutcome | undefined> {
  await trial([test])
  return steady([test], ROUNDS.alone, trial)
}

/** The last test's outcome, if it is the same in each round. */
async function steady<Test>(order: Test[], rounds: number, trial: Trial<Test>): Promise<TestOutcome | undefined> {
  let first: TestOutcome | undefined
  for (let round = 0, spent = 0; round < rounds && (round < 2 || spent < REPEATING_MS); round++) {
    const { outcomes, milliseconds } = await trial(order)
    const outcome = outcomes.get(order.at(-1) as Test)
    first ??= outcome
    if (!outcome || outcome.passed !== first?.passed) return undefined
    spent += milliseconds
  }
  return first
}
