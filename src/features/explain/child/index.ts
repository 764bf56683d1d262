// Makes a run one of the trials of `--isolate-explain`. Only this file of the folder is loaded by every process.
import type { Environment, Feature, LoadedFile } from '../../../child/feature.ts'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { ancestorsOf, type Task, type Test } from '../../../shared/vitest/tasks.ts'
import type { TrialOrder } from '../messages.ts'

export const explain: Feature = (environment) => ({
  onRun: ({ trial, leaves = [] }, file) => trial && beginTrial(trial, leaves, file, environment),
})

async function beginTrial(order: TrialOrder, ids: string[], file: LoadedFile, environment: Environment): Promise<void> {
  const { runner, unit, snapshots } = file
  const [tests, counts] = withRealBuiltins(() => {
    const tests = ids.map((id) => unit.tasks.get(id) as Test)
    for (const test of order.asWritten ? [] : tests) {
      Object.assign(test, { retry: 0, repeats: 0 })
      for (const task of [test, ...ancestorsOf(test)]) task.concurrent = false
    }
    return [tests, new Map(order.snapshotCounts)] as const
  })
  const onEnter = order.watch && (await import('./watch-trial.ts')).watchTrial(tests, order.watch, environment)
  for (const name of ['onBeforeRunSuite', 'onBeforeRunTask'] as const) {
    const original = runner[name]
    runner[name] = (task: Task) => {
      withRealBuiltins(() => snapshots?.leaveSavingToAnother(counts.get(task.id)))
      onEnter?.(task)
      return original?.call(runner, task)
    }
  }
}
