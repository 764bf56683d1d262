import type { Budgets } from '../../shared/sanitize/budgets.ts'
import type { StateReport } from '../../shared/wire/explain.ts'
import type { ModuleRunner, Runner } from '../vitest/internals.ts'
import type { Vitest } from '../vitest/modules.ts'

/** What a trial needs from the code that drives Vitest. */
export interface TrialParts {
  vitest: Vitest
  runner: Runner
  moduleRunner: ModuleRunner
  budgets: Budgets
  setSnapshotCounts(counts: [name: string, count: number][]): void
  onState(report: StateReport): void
}
