import { chai, expect, vi } from 'vitest'
import { withRealBuiltins } from '../../../../src/child/node/builtins.ts'
import { StateWatch } from '../../../../src/features/explain/child/state-watch.ts'
import { DEFAULT_BUDGETS } from '../../../../src/shared/sanitize/budgets.ts'

/** Each case is the line that must be reported, what changes the state, and what looks at it. */
export function expectFoundAndUndone(cases) {
  const lookAtAll = () => cases.map(([, , look]) => look())
  const before = lookAtAll()
  const { lines } = changesOf(
    cases.map(([, pollute]) => pollute),
    cases.map(([, , look]) => look),
  )
  expect(lines.sort()).toEqual(cases.map(([line]) => line).sort())
  expect(lookAtAll()).toEqual(before)
}

/** Calls the functions, says what they changed, and undoes it. */
export function changesOf(functions, observers = []) {
  const budgets = { ...DEFAULT_BUDGETS, maxNodes: 2000 }
  const watch = new StateWatch({ vi, budgets, assertionPrototype: chai.Assertion.prototype, withRealBuiltins })
  watch.record(
    [...observers, ...functions].map((each) => [each]),
    [],
  )
  for (const each of functions) each()
  const { changes, isCut } = watch.finish([])
  watch.finish(changes.map(({ id }) => id))
  const notable = changes.filter(({ isMinor }) => !isMinor)
  return { lines: notable.map(({ path, before, after }) => `${path}: ${before} → ${after}`), isCut }
}
