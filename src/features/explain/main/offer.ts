import type { TestCase, TestModule } from 'vitest/node'
import type { Feature } from '../../../main/pool/feature.ts'
import { POOL_NAME } from '../../../main/vitest/pool-name.ts'

export const offerToExplain: Feature = () => ({ endRun: offer })

/** The line that follows a run's failures, if stock Vitest would have run something before one of them. */
function offer(modules: readonly TestModule[]): string[] {
  const mayDependOnOrder = ({ project, children }: TestModule): boolean => {
    const { pool, isolate, testNamePattern } = project.config
    const followsFiles = isolate === false && modules.filter((each) => each.project === project).length > 1
    // A test that a filter leaves out may be the one that is needed.
    const mayRun = (test: TestCase): boolean => test.options.mode === 'run' || testNamePattern !== undefined
    const tests = [...children.allTests()].filter((test) => mayRun(test) || test.result().state === 'failed')
    const follows = ({ options }: TestCase, index: number): boolean =>
      followsFiles || index > 0 || (tests.length > 1 && Boolean(options.shuffle || options.concurrent))
    return pool === POOL_NAME && tests.some((test, index) => test.result().state === 'failed' && follows(test, index))
  }
  return modules.some(mayDependOnOrder)
    ? [
        '[vitest-isolate] To see whether a failure depends on other tests, run: npx vitest-isolate run --isolate-explain',
      ]
    : []
}
