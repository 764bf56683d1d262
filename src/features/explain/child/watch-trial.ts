// Watches the state from just before a trial's culprits to just before its last test.

import type { Environment } from '../../../child/feature.ts'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import type { ModuleNode } from '../../../child/vitest/internals.ts'
import { isReference } from '../../../shared/sanitize/reading.ts'
import { ancestorsOf, type Task, type Test } from '../../../shared/vitest/tasks.ts'
import type { WatchOrder } from '../messages.ts'
import { StateWatch } from './state-watch.ts'

/** Returns what to call as the runner enters a suite or a test. */
export function watchTrial(
  tests: Test[],
  { isQuick, undo }: WatchOrder,
  environment: Environment,
): (task: Task) => void {
  const { vitest, moduleRunner, host } = environment
  const { vi, chai, TestRunner } = vitest
  const watch = new StateWatch({
    vi,
    budgets: environment.start.budgets,
    isQuick,
    mocker: moduleRunner.mocker,
    assertionPrototype: chai.Assertion.prototype,
    withRealBuiltins,
  })
  const { start, end, functions } = withRealBuiltins(() => {
    const victim = tests.at(-1) as Test
    const nearestFirst = tests.toReversed()
    const hooks = [...new Set(nearestFirst.flatMap(ancestorsOf))].map((suite) => TestRunner.getSuiteHooks(suite) ?? {})
    return {
      // The hooks of a suite that only the culprits are in count as theirs.
      start: outermostApartFrom(tests[0] as Test, victim),
      end: outermostApartFrom(victim, tests.at(-2) as Test),
      functions: [nearestFirst.map((test) => TestRunner.getTestFn(test)), ...hooks.flatMap(Object.values)].flat(),
    }
  })
  const { directRequest } = moduleRunner
  return (task) => {
    if (task === start) {
      const modules = withRealBuiltins(() =>
        [...(moduleRunner.evaluatedModules?.idToModuleMap.values() ?? [])].filter(isEvaluated),
      )
      watch.record(functions, modules)
      if (!directRequest) return
      moduleRunner.directRequest = async (url, module, ...rest) => {
        const exports = await directRequest.call(moduleRunner, url, module, ...rest)
        if (moduleRunner.directRequest !== directRequest) watch.recordModule({ file: module.file, exports })
        return exports
      }
    } else if (task === end) {
      moduleRunner.directRequest = directRequest
      host.send({ type: 'explain:state', report: watch.finish(undo) })
    }
  }
}

function outermostApartFrom(test: Test, other: Test): Task {
  const shared = ancestorsOf(other)
  return ancestorsOf(test).findLast((suite) => !shared.includes(suite)) ?? test
}

function isEvaluated({ exports }: ModuleNode): boolean {
  return isReference(exports)
}
