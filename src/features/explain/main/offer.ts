import type { TestModule } from 'vitest/node'
import type { Feature } from '../../../main/pool/feature.ts'
import { POOL_NAME } from '../../../main/vitest/pool-name.ts'

export const offerToExplain: Feature = () => ({ endRun: offer })

/** The line that follows a run's failures, if one of them may come from the tests before it. */
function offer(modules: readonly TestModule[]): string[] {
  const mayDependOnOrder = ({ project, children }: TestModule): boolean =>
    project.config.pool === POOL_NAME &&
    [...children.allTests()].slice(1).some((test) => test.result().state === 'failed')
  return modules.some(mayDependOnOrder)
    ? [
        '[vitest-isolate] To see whether a failure depends on other tests, run: npx vitest-isolate run --isolate-explain',
      ]
    : []
}
