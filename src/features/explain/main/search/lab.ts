// What the search asks of whatever runs its trials. Nothing in this folder but `clean-ups.ts` knows of Vitest or of processes.
import type { Note, NotesOrder } from '../../messages.ts'

export interface TestOutcome {
  state: 'fail' | 'skip' | 'pass'
  failure?: string | undefined
}

export interface TrialResult<Test> {
  /** A test that the process did not live to start has none. */
  outcomes: Map<Test, TestOutcome>
  /** What was running, or had just run, when the process crashed or hung. */
  fatal?: Test | undefined
  notes?: Note<Test>[] | undefined
  milliseconds: number
}

export interface TrialOptions {
  notes?: NotesOrder | undefined
  /** Whether the tests of other files may be the very runs of them that an earlier trial had. */
  mayReuse?: boolean
}

/** Among the tests of a search between files, a file stands for its own load and hooks, which each of its tests implies. */
export interface Lab<Test> {
  /** Runs tests in one new process, in the given order, which keeps each suite's tests together. */
  trial(order: Test[], options?: TrialOptions): Promise<TrialResult<Test>>
  /** The file and the suites that a test is in, from the outermost. For a file, that file. */
  pathOf(test: Test): Test[]
  /** Whether the test has left files that its next trial would meet. */
  hasLeftFiles(test: Test): boolean
  /** From now on, no trial meets them. */
  takeBackFiles(test: Test): void
  /** Whether a trial starts from a copy of a process, and need not load anything. */
  readonly isForked: boolean
}

export interface Dependence<Test> {
  kind: 'needs' | 'broken-by' | 'flaky'
  test: Test
  /** In the order in which they must run. A test that depends on its own earlier attempt is its own culprit. */
  culprits: Test[]
  failure: string | undefined
  /** Set where the culprits have their effect only in some runs. */
  frequency?: Frequency | undefined
  /** Set where it is not the test that fails alone, but the clean-up of a suite around it. */
  isCleanUp?: boolean
}

export interface Frequency {
  hits: number
  runs: number
}

const FROM_WORST = ['fail', 'skip', 'pass']

/** What it comes to that a test does one thing alone, and another after its culprits. */
export function verdictOf(alone: TestOutcome, after: TestOutcome): Pick<Dependence<never>, 'kind' | 'failure'> {
  const isBetter = FROM_WORST.indexOf(after.state) > FROM_WORST.indexOf(alone.state)
  const { state, failure } = isBetter ? alone : after
  return { kind: isBetter ? 'needs' : 'broken-by', failure: state === 'skip' ? 'It skips itself.' : failure }
}

/** Vitest enters a suite once, so its tests all run at the place of its first. */
export function runnable<Test>(order: Test[], lab: Lab<Test>): Test[] {
  const nest = (tests: Test[], depth: number): Test[] => {
    const groups = new Map<Test, Test[]>()
    for (const test of tests) {
      const key = lab.pathOf(test)[depth] ?? test
      if (groups.has(key)) groups.get(key)?.push(test)
      else groups.set(key, [test])
    }
    return [...groups.values()].flatMap((group) => (group.length > 1 ? nest(group, depth + 1) : group))
  }
  return nest(order, 0)
}

/** An order that Vitest can run, with `last` at its end. */
export function endingWith<Test>(before: Test[], last: Test, lab: Lab<Test>): Test[] {
  const path = lab.pathOf(last)
  const nearness = new Map(before.map((test) => [test, lab.pathOf(test).filter((each) => path.includes(each)).length]))
  return runnable([...before.toSorted((a, b) => (nearness.get(a) ?? 0) - (nearness.get(b) ?? 0)), last], lab)
}

export function fileOf<Test>(test: Test, lab: Lab<Test>): Test {
  return lab.pathOf(test)[0] as Test
}
