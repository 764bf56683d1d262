import { ancestorsOf, type Suite, snapshotNameOf, type Task, type Test, tasksIn } from '../../../shared/vitest/tasks.ts'
import { asNeedOfAll, findCleanUpNeeds } from './clean-ups.ts'
import type { Finding, Named } from './finding.ts'
import { findState } from './relevance.ts'
import { type Dependence, type SearchResult, search } from './search.ts'
import type { FullResult, TrialFile } from './trial-file.ts'

/** Finds the tests of one file that depend on others, and the state through which they do. */
export async function explainFile(
  loaded: TrialFile,
  onProgress: (activity: string) => void,
): Promise<SearchResult<Test> & { findings: Finding[] }> {
  const suspects = new Map<Suite, Test>()
  const trial = async (tests: Test[]): Promise<FullResult> => {
    const result = await loaded.trial(tests)
    if (tests.length === 1) for (const suite of result.cleanUpFailures.keys()) suspects.set(suite, tests[0] as Test)
    return result
  }
  const result = await search(loaded.tests, trial, onProgress)
  const named = namer(loaded)
  const units = loaded.unitsUnder(new Map())
  const findingOf = (dependence: Dependence<Test>, state: Finding['state'], toShare = dependence): Finding => {
    const suite = commonSuiteOf(toShare)
    return {
      ...dependence,
      test: named(dependence.test),
      culprits: dependence.culprits.map(named),
      state,
      commonSuite: suite === loaded.file ? undefined : named(suite),
      overlaps: overlap(dependence),
      mayBeHook: dependence.culprits
        .flatMap(ancestorsOf)
        .some((each) => loaded.suitesWithHooks.has(each.id) && !ancestorsOf(dependence.test).includes(each)),
      sharesProcess: shareUnit(toShare, units),
    }
  }
  const findings: Finding[] = []
  for (const dependence of result.dependences) {
    const { kind, test, culprits } = dependence
    onProgress(`reading the state behind finding ${findings.length + 1} of ${result.dependences.length}`)
    const state =
      kind === 'flaky'
        ? undefined
        : await findState(async (order) => {
            const { outcomes, report } = await loaded.watch([...culprits, test], order)
            return { report, actsAsAlone: outcomes.get(test)?.passed === (kind === 'broken-by') }
          })
    findings.push(findingOf(dependence, state))
  }
  const cleanUps = await findCleanUpNeeds(loaded, suspects)
  for (const need of cleanUps) {
    const isKnown = findings.some(({ test }) => test.index === named(need.test).index)
    if (!isKnown) findings.push(findingOf(need, undefined, asNeedOfAll(need)))
  }
  findings.sort((a, b) => a.test.index - b.test.index)
  return { ...result, dependences: [...result.dependences, ...cleanUps.map(asNeedOfAll)], findings }
}

export function commonSuiteOf({ test, culprits }: Dependence<Test>): Suite {
  return ancestorsOf(test).find((suite) => culprits.every((each) => ancestorsOf(each).includes(suite))) ?? test.file
}

export function overlap({ test, culprits }: Dependence<Test>): boolean {
  return [test, ...culprits].every(({ concurrent }) => concurrent)
}

export function shareUnit({ test, culprits }: Dependence<Test>, units: Test[][]): boolean {
  const unit = units.find((tests) => tests.includes(test))
  return culprits.every((culprit) => unit?.includes(culprit))
}

/** A task's index stays the same when its file is annotated and loaded again. */
export function namer({ file }: TrialFile): (task: Task) => Named {
  const indexes = new Map([...tasksIn(file)].map((task, index) => [task, index]))
  return (task) => ({ name: snapshotNameOf(task), index: indexes.get(task) as number, line: task.location?.line })
}
