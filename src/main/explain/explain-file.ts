import { ancestorsOf, type Suite, snapshotNameOf, type Task, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import type { Finding, Named } from './finding.ts'
import { findState } from './relevance.ts'
import { type Dependence, type SearchResult, search } from './search.ts'
import type { TrialFile } from './trial-file.ts'

/** Finds the tests of one file that depend on others, and the state through which they do. */
export async function explainFile(
  loaded: TrialFile,
  onProgress: (activity: string) => void,
): Promise<SearchResult<Test> & { findings: Finding[] }> {
  const result = await search(loaded.tests, (tests) => loaded.trial(tests), onProgress)
  const named = namer(loaded)
  const units = loaded.unitsUnder(new Map())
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
    const suite = commonSuiteOf(dependence)
    findings.push({
      ...dependence,
      test: named(test),
      culprits: culprits.map(named),
      state,
      commonSuite: suite === loaded.file ? undefined : named(suite),
      sharesProcess: shareUnit(dependence, units),
    })
  }
  return { ...result, findings }
}

export function commonSuiteOf({ test, culprits }: Dependence<Test>): Suite {
  return ancestorsOf(test).find((suite) => culprits.every((each) => ancestorsOf(each).includes(suite))) ?? test.file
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
