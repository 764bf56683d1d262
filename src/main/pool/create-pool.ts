import type { PoolOptions, PoolRunnerInitializer } from 'vitest/node'
import { type IsolateOptions, resolveOptions } from '../../options/options.ts'
import { ForkUnavailableError, whyForkIsMissing } from '../process/fork-support.ts'
import { POOL_NAME } from '../vitest/pool-name.ts'
import type { Feature } from './feature.ts'
import { IsolateWorker } from './pool-worker.ts'

/** Kept on the function, which survives Vitest's copying of the config, under a key that all copies of this package share. */
const GIVEN = Symbol.for('vitest-isolate.options')

export function createPool(given: IsolateOptions | undefined, features: Feature[]): PoolRunnerInitializer {
  const options = resolveOptions(given, process.env)
  const missing = options.engine === 'fork' && whyForkIsMissing()
  if (missing) throw new ForkUnavailableError(missing)
  const createPoolWorker = (poolOptions: PoolOptions): IsolateWorker =>
    new IsolateWorker(poolOptions, options, features)
  return { name: POOL_NAME, createPoolWorker: Object.assign(createPoolWorker, { [GIVEN]: given }) }
}

export function optionsGivenTo(pool: PoolRunnerInitializer): IsolateOptions | undefined {
  return Reflect.get(pool.createPoolWorker, GIVEN) as IsolateOptions | undefined
}
