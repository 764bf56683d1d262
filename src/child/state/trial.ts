// Makes a run one of the trials of `--isolate-explain`. Only this file of the folder is loaded by every process.
import { ancestorsOf, type Task, type Test } from '../../shared/vitest/tasks.ts'
import type { TrialOrder } from '../../shared/wire/explain.ts'
import { withRealBuiltins } from '../builtins.ts'
import type { TrialParts } from './trial-parts.ts'

export async function beginTrial(order: TrialOrder, tests: Test[], parts: TrialParts): Promise<void> {
  const { runner } = parts
  const counts = withRealBuiltins(() => {
    for (const test of order.asWritten ? [] : tests) {
      Object.assign(test, { retry: 0, repeats: 0 })
      for (const task of [test, ...ancestorsOf(test)]) task.concurrent = false
    }
    return new Map(order.snapshotCounts)
  })
  const onEnter = order.watch && (await import('./watch-trial.ts')).watchTrial(tests, order.watch, parts)
  for (const name of ['onBeforeRunSuite', 'onBeforeRunTask'] as const) {
    const original = runner[name]
    runner[name] = (task: Task) => {
      withRealBuiltins(() => parts.setSnapshotCounts(counts.get(task.id) ?? []))
      onEnter?.(task)
      return original?.call(runner, task)
    }
  }
}
