import { ancestorsOf, type Suite, snapshotNameOf, type Task, type Test, tasksIn } from '../../../shared/vitest/tasks.ts'
import type { Dependence } from './search/lab.ts'
import type { State } from './search/relevance.ts'

export interface Named {
  /** The absolute path. */
  file: string
  /** With the names of its suites, joined by ' > '. */
  name: string
  /** Its position among the tasks of the file. The file itself, which stands for its load and its hooks, has 0. */
  index: number
  line: number | undefined
}

export interface Finding extends Dependence<Named> {
  /** The name of the project, if it has one. */
  project: string
  /** It is read after the culprits are known, and not for a flaky test or for a clean-up. */
  state?: State | undefined
  /** For `needs` within a file: the smallest suite that holds the test and its culprits, unless that is the file. */
  commonSuite?: Named | undefined
  /** Whether an annotation or an option makes the test share a process with its culprits. */
  sharesProcess?: boolean
  /** Whether the test and its culprits are all `concurrent`. */
  overlaps?: boolean
  /** Whether a culprit brings along the hooks of a suite that the test is not in. */
  mayBeHook?: boolean
}

/** From Vitest's root. */
export type RelativePath = (path: string) => string

const indexes = new WeakMap<Task, number>()

/** A task's index stays the same when its file is annotated and loaded again. */
export function named(task: Task): Named {
  if (!indexes.has(task)) for (const [index, each] of [...tasksIn(task.file)].entries()) indexes.set(each, index)
  const index = indexes.get(task) as number
  return { file: task.file.filepath, name: snapshotNameOf(task), index, line: task.location?.line }
}

export function findingOf(dependence: Dependence<Task>, project: string): Finding {
  return { ...dependence, project, test: named(dependence.test), culprits: dependence.culprits.map(named) }
}

export function commonSuiteOf({ test, culprits }: Dependence<Task>): Suite {
  return ancestorsOf(test).find((suite) => culprits.every((each) => ancestorsOf(each).includes(suite))) ?? test.file
}

export function overlap({ test, culprits }: Dependence<Task>): boolean {
  return !culprits.includes(test) && [test, ...culprits].every(({ concurrent }) => concurrent)
}

export function shareUnit({ test, culprits }: Dependence<Task>, units: Test[][]): boolean {
  const unit: Task[] | undefined = units.find((tests) => tests.includes(test as Test))
  return culprits.every((culprit) => unit?.includes(culprit))
}

/** Whether the culprits must run first although they come later in the file. */
export function isReversed({ test, culprits, isCleanUp, overlaps }: Finding): boolean {
  return !isCleanUp && !overlaps && culprits.some(({ index }) => index > test.index)
}

export function isOwnCulprit({ test, culprits }: Finding): boolean {
  return culprits.some((culprit) => compareTasks(culprit, test) === 0)
}

/** By file, project and test, and then by the first culprit. */
export function compareFindings(a: Finding, b: Finding): number {
  const [first, second] = [a, b].map(({ test, culprits }) => culprits.toSorted(compareTasks)[0] ?? test) as [
    Named,
    Named,
  ]
  const byPlace = compareTexts(a.test.file, b.test.file) || compareTexts(a.project, b.project)
  return byPlace || compareTasks(a.test, b.test) || compareTasks(first, second)
}

/** The entry of `--isolate-report`. */
export function toReportEntry({ kind, test, culprits, state }: Finding, relativePath: RelativePath): object {
  const { causes = [], others = [], files = [] } = state ?? {}
  const nameOf = ({ file, name, index }: Named): string =>
    file === test.file ? name : [relativePath(file), ...(index === 0 ? [] : [name])].join(' > ')
  return {
    kind,
    file: relativePath(test.file),
    test: test.name,
    culprits: culprits.toSorted(compareTasks).map(nameOf),
    state: [...new Set([...files.map(relativePath), ...[...causes, ...others].map(({ path }) => path)])],
  }
}

function compareTasks(a: Named, b: Named): number {
  return compareTexts(a.file, b.file) || a.index - b.index
}

function compareTexts(a: string, b: string): number {
  return Number(a > b) - Number(a < b)
}
