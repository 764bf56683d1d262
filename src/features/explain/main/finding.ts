import type { State } from './relevance.ts'
import type { Dependence } from './search.ts'

export interface Named {
  /** With the names of its suites, joined by ' > '. */
  name: string
  /** Its position among the tasks of the file. */
  index: number
  line: number | undefined
}

export interface Finding extends Dependence<Named> {
  /** It is not read for a flaky test, or for a clean-up. */
  state: State | undefined
  /** For `needs`: the smallest suite that holds the test and its culprits, unless that is the file. */
  commonSuite: Named | undefined
  /** Whether an annotation or an option makes the test share a process with its culprits. */
  sharesProcess: boolean
  /** Whether the test and its culprits are all `concurrent`. */
  overlaps: boolean
  /** Whether a culprit brings along the hooks of a suite that the test is not in. */
  mayBeHook: boolean
}

/** Whether the culprits must run first although they come later in the file. */
export function isReversed({ test, culprits, isCleanUp, overlaps }: Finding): boolean {
  return !isCleanUp && !overlaps && culprits.some(({ index }) => index > test.index)
}

/** The entry of `--isolate-report`. */
export function toReportEntry(file: string, { kind, test, culprits, state }: Finding): object {
  const paths = [...(state?.causes ?? []), ...(state?.others ?? [])].map(({ path }) => path)
  return {
    kind,
    file,
    test: test.name,
    culprits: culprits.toSorted((a, b) => a.index - b.index).map(({ name }) => name),
    state: [...new Set(paths)],
  }
}
