// An `afterAll` may need tests too, as one that closes what the first test opened. On the pool it follows each test.
import { ancestorsOf, type Suite, type Test } from '../../../../shared/vitest/tasks.ts'
import type { TrialFile } from '../trials/trial-file.ts'
import type { Dependence } from './lab.ts'
import { narrow } from './narrow.ts'

export interface CleanUpNeed extends Dependence<Test> {
  /** All of these must share a process. */
  members: Test[]
}

const ROUNDS = 4

/** `suspects` has, for each suite, a test after which alone its clean-up failed. */
export async function findCleanUpNeeds(loaded: TrialFile, suspects: Map<Suite, Test>): Promise<CleanUpNeed[]> {
  const needs: CleanUpNeed[] = []
  for (const [suite, test] of suspects) {
    const members = loaded.tests.filter((each) => ancestorsOf(each).includes(suite))
    const others = members.filter((each) => each !== test)
    const failureWith = async (subset: Test[]): Promise<string | undefined> => {
      const { cleanUpFailures, fatal } = await loaded.trial(
        members.filter((each) => each === test || subset.includes(each)),
      )
      return cleanUpFailures.get(suite) ?? (fatal && 'The process ended.')
    }
    const passesWith = async (subset: Test[]): Promise<boolean> => (await failureWith(subset)) === undefined
    if (others.length === 0 || !(await passesWith(others))) continue
    const culprits = await narrow(others, passesWith)
    let isSteady = true
    for (let round = 0; isSteady && round < ROUNDS; round++) isSteady = await passesWith(culprits)
    for (let round = 0; isSteady && round < ROUNDS; round++) isSteady = !(await passesWith([]))
    const failure = isSteady && (await failureWith([]))
    if (failure) needs.push({ kind: 'needs', test, culprits, failure, isCleanUp: true, members })
  }
  return needs
}

/** As the dependence of one test on all others of the suite, for which the same annotation is the cure. */
export function asNeedOfAll({ members, failure }: CleanUpNeed): Dependence<Test> {
  return { kind: 'needs', test: members.at(-1) as Test, culprits: members.slice(0, -1), failure, isCleanUp: true }
}
