// Wraps the user's functions that Vitest calls outside its traced spans, where they are stored.
import { peek } from '../../shared/sanitize/reading.ts'
import type { Suite, Test } from '../../shared/vitest/tasks.ts'
import type { Catcher } from './catcher.ts'
import { unlessInherited } from './inheritance.ts'
import type { Callable } from './internals.ts'
import type { Vitest } from './modules.ts'
import type { Phases } from './phases.ts'

interface Fixtures {
  get(suite: unknown): Map<string, { value: unknown; scope?: string }>
}

const AROUND_TIMEOUT = Symbol.for('VITEST_AROUND_TIMEOUT')

export function guardSuiteHooks(
  suite: Suite,
  vitest: Vitest,
  catcher: Catcher,
  phases: Phases,
  onAroundAll: (suite: Suite) => void,
): void {
  for (const [name, hooks] of Object.entries(vitest.TestRunner.getSuiteHooks(suite) ?? {})) {
    hooks.forEach((hook, index) => {
      hooks[index] = name.startsWith('around')
        ? catcher.guard(timedAround(hook, phases, () => name === 'aroundAll' && onAroundAll(suite)))
        : noteIfUntimed(hook, phases)
    })
  }
}

/** Vitest catches the errors of `onTestFinished` and `onTestFailed` one by one, inside their span. */
export function guardTestHooks(test: Test, catcher: Catcher, phases: Phases): void {
  for (const hooks of [peek(test, 'onFinished'), peek(test, 'onFailed')] as (Callable[] | undefined)[]) {
    for (let index = 0; hooks && index < hooks.length; index++) {
      const hook = hooks[index] as Callable
      if (!catcher.isGuard(hook)) hooks[index] = catcher.guard(noteIfUntimed(hook, phases))
    }
  }
}

/** A fixture's teardown is the rest of its function, after `use`. `onScoped` hears of one that outlasts its test. */
export function guardFixtures(vitest: Vitest, catcher: Catcher, onScoped: () => void): void {
  const key = Object.getOwnPropertySymbols(vitest.test).find(({ description }) => description === 'kChainableContext')
  const chain = (key && peek(vitest.test, key)) as { getFixtures(): Fixtures | undefined } | undefined
  const extended = chain?.getFixtures() ?? undefined
  if (!extended) return
  const prototype = Object.getPrototypeOf(extended) as Fixtures
  const { get } = prototype
  prototype.get = function (suite) {
    const fixtures = get.call(this, suite)
    fixtures.forEach((fixture) => {
      const setUp = fixture.value as Callable
      if (typeof setUp !== 'function' || catcher.isGuard(setUp)) return
      const scoped: Callable = (context, use) => {
        onScoped()
        return unlessInherited(use as Callable, (useOnce) => setUp(context, useOnce))
      }
      fixture.value = catcher.guard((fixture.scope ?? 'test') === 'test' ? setUp : Object.assign(scoped, setUp))
    })
    return fixtures
  }
}

/** Vitest leaves a hook bare where its timeout is 0. */
function noteIfUntimed(hook: Callable, phases: Phases): Callable {
  return hook.name === 'runWithTimeout' ? hook : phases.untimed(hook)
}

/** An around hook has its timeout twice: before it calls `run`, and after. */
function timedAround(hook: Callable, phases: Phases, onRun: () => unknown): Callable {
  const timeout = Number(peek(hook, AROUND_TIMEOUT))
  return Object.assign(async (run: unknown, ...rest: unknown[]): Promise<void> => {
    let endPart = phases.begin(timeout)
    const runInner = async (): Promise<void> => {
      endPart()
      onRun()
      await (run as Callable)()
      endPart = phases.begin(timeout)
    }
    try {
      await unlessInherited(runInner, (use) => hook(use, ...rest))
    } finally {
      endPart()
    }
  }, hook)
}
