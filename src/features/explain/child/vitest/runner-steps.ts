// The moments in a run of Vitest's runner at which a trial looks at the state.
import type { Config, Runner } from '../../../../child/vitest/internals.ts'
import type { Snapshots } from '../../../../child/vitest/snapshots.ts'
import type { Suite, Task } from '../../../../shared/vitest/tasks.ts'

/** A runner that has collected a file, and waits to run it. */
export interface TrialRunner {
  runner: Runner
  /** By id, the file first. */
  tasks: Map<string, Task>
  snapshots: Snapshots | undefined
}

export interface Steps {
  /** Before the hooks of a suite or a test. */
  onEnter?(task: Task): unknown
  /** Between a test's hooks and its own function. */
  onBody?(): void
  /** Before each attempt at a test but the first. */
  onRetry?(): void
  /** Before a suite's `afterAll` hooks. */
  onCleanUp?(): void
  onLeave?(suite: Suite): unknown
  /** The file is over, and another may follow. Only the caller knows when. */
  onEnd?(): void
}

const RESETS = [
  ['restoreMocks', 'restoreAllMocks'],
  ['mockReset', 'resetAllMocks'],
  ['clearMocks', 'clearAllMocks'],
  ['unstubEnvs', 'unstubAllEnvs'],
  ['unstubGlobals', 'unstubAllGlobals'],
] as const

export function watchSteps(runner: Runner, { onEnter, onBody, onRetry, onCleanUp, onLeave }: Steps): void {
  const { onBeforeRunSuite, onBeforeRunTask, onBeforeTryTask, onAfterRunSuite, trace } = runner
  let attempts = 0
  runner.onBeforeRunSuite = (suite) => {
    onEnter?.(suite)
    return onBeforeRunSuite?.call(runner, suite)
  }
  runner.onBeforeRunTask = (test) => {
    attempts = 0
    onEnter?.(test)
    return onBeforeRunTask?.call(runner, test)
  }
  runner.onBeforeTryTask = (test, attempt) => {
    if (attempts++ > 0) onRetry?.()
    return onBeforeTryTask?.call(runner, test, attempt)
  }
  runner.onAfterRunSuite = (suite) => {
    onLeave?.(suite)
    return onAfterRunSuite?.call(runner, suite)
  }
  if (!onBody || !trace) return
  runner.trace = (name, attributes, action) => {
    if (name === 'test.callback') onBody()
    else if (name === 'suite.afterAll') onCleanUp?.()
    return trace.call(runner, name, attributes, action)
  }
}

/** What Vitest is about to do before the next test. What this takes back, the last test has not left behind. */
export function resetAsConfigured(vi: object, config: Config): void {
  for (let index = 0; index < RESETS.length; index++) {
    const reset = RESETS[index] as (typeof RESETS)[number]
    if (Reflect.get(config, reset[0])) Reflect.get(vi, reset[1])()
  }
}
