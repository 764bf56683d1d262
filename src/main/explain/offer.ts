import type { TestModule } from 'vitest/node'
import { POOL_NAME } from '../pool-mode.ts'

/** The line that follows a run's failures, if one of them may come from the tests before it. */
export function offerToExplain(modules: readonly TestModule[]): string[] {
  const mayDependOnOrder = ({ project, children }: TestModule): boolean =>
    project.config.pool === POOL_NAME &&
    [...children.allTests()].slice(1).some((test) => test.result().state === 'failed')
  return modules.some(mayDependOnOrder)
    ? [
        '[vitest-isolate] To see whether a failure depends on other tests, run: npx vitest-isolate run --isolate-explain',
      ]
    : []
}
