// The matchers that a test or a hook adds, and the classes of the asymmetric ones.
import { wrap } from '../../../../child/node/patches.ts'
import type { Vitest } from '../../../../child/vitest/modules.ts'
import type { NamedValue } from '../own-values.ts'

const SAMPLES = {
  any: Object,
  anything: undefined,
  arrayContaining: [],
  closeTo: 0,
  objectContaining: {},
  stringContaining: '',
  stringMatching: '',
}

/** Nothing exports them, and a copy of one would need much of Vitest. */
export function asymmetricPrototypes({ expect }: Vitest): NamedValue[] {
  return Object.entries(SAMPLES).map(([name, sample]) => [
    name,
    Object.getPrototypeOf(Reflect.get(expect, name).call(expect, sample)),
  ])
}

/** The map gets each matcher that is added from now on. */
export function listNewMatchers({ chai, expect }: Vitest): Map<string, unknown> {
  const matchers = new Map<string, unknown>()
  wrap(chai.expect, 'extend', (call, [extended, added]) => {
    // The `expect` of each test's context is given Vitest's own matchers again.
    for (const [name, matcher] of Object.entries(added as object))
      if (extended === expect || !(name in chai.Assertion.prototype)) matchers.set(name, matcher)
    return call()
  })
  return matchers
}

export function addMatchers({ chai, expect }: Vitest, matchers: NamedValue[]): void {
  if (matchers.length > 0) chai.expect.extend(expect, Object.fromEntries(matchers) as never)
}
