// Passes on what a search finds: each dependence as soon as its culprits are known, and then the state behind it.
import type { Task } from '../../../shared/vitest/tasks.ts'
import type { Finding } from './finding.ts'
import { triesFor } from './search/blame.ts'
import { type Dependence, endingWith } from './search/lab.ts'
import { type Experiment, findState, hasSameCauses, type State } from './search/relevance.ts'
import type { SearchListener } from './search/search.ts'
import type { TaskLab } from './trials/trial-file.ts'

/** Whoever shows the user how a search goes. */
export interface Outlet {
  onActivity(activity: string): void
  /** For what the user should know at once. */
  onRemark(remark: string): void
  /** For what the search has had to leave undone. */
  onShortfall(shortfall: string): void
  onFinding(finding: Finding): void
  /** These have the same culprits, and have just got their states. */
  onStates(findings: Finding[]): void
}

interface Parts {
  lab: TaskLab
  outlet: Outlet
  /** Gives nothing for a dependence that is another search's to report. */
  describe(dependence: Dependence<Task>): Finding | undefined
  /** What the test does alone. */
  aloneOf(test: Task): Promise<string | undefined>
}

export function reportingTo({ lab, outlet, describe, aloneOf }: Parts): SearchListener<Task> {
  const findings = new Map<Dependence<Task>, Finding>()
  const likely = new Set<string>()
  const experimentOn =
    ({ test, culprits, frequency }: Dependence<Task>): Experiment =>
    async (watch) => {
      const order = culprits.includes(test) ? [test] : endingWith(culprits, test, lab)
      const { outcomes, report, files } = await lab.watch(order, watch, !frequency)
      return { report, files, actsAsAlone: outcomes.get(test)?.state === (await aloneOf(test)) }
    }
  return {
    onActivity: (activity) => outlet.onActivity(activity),
    onFound(dependence) {
      const finding = describe(dependence)
      if (finding) findings.set(dependence, finding)
      if (finding) outlet.onFinding(finding)
    },
    async onGroup(group) {
      const reported = group.filter((each) => findings.has(each))
      const isAcrossFiles = group.some(({ test, culprits }) => culprits.some(({ file }) => file !== test.file))
      for (let left = reported; left.length > 0; ) {
        const [first, ...rest] = left as [Dependence<Task>]
        outlet.onActivity(`reading the state that ${JSON.stringify(first.test.name)} depends on`)
        const state: State = await findState(experimentOn(first), { tries: triesFor(first.frequency), likely })
        for (const { path } of state.causes) likely.add(path)
        const alike = [first]
        for (const other of rest) if (await hasSameCauses(experimentOn(other), state)) alike.push(other)
        const done = alike.map((each) => Object.assign(findings.get(each) as Finding, { state }))
        outlet.onStates(done)
        // Across files a look that finds nothing takes many loads, and would take them again for each test.
        const isInVain = isAcrossFiles && state.causes.length + state.files.length === 0
        left = isInVain ? [] : rest.filter((each) => !alike.includes(each))
      }
    },
  }
}
