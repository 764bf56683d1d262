import { inspect } from 'node:util'
import { DEFAULT_BUDGETS } from '../../src/shared/sanitize/budgets.ts'

/** What the sanitizer is given in place of Vitest. */
export function rulesWith(budgets = {}, more = {}) {
  const show = (value) => inspect(value, { depth: 30, maxArrayLength: null, maxStringLength: null, compact: true })
  return {
    budgets: { ...DEFAULT_BUDGETS, ...budgets },
    locate: () => ({ text: 'a.ts:1', inLibrary: false }),
    comparisonOf: () => undefined,
    tidy: (text) => text,
    render: (actual, expected) => ({ actual: show(actual), expected: show(expected) }),
    ...more,
  }
}
