// Each test would be the first to run Vitest's runner, and ours around it. Compiling them would count as the test's own
// time, which un-awaited work is given too. So they run a throwaway file first, and leave nothing that a real one could see.

import { Buffer } from 'node:buffer'
import { encodeFrame, FrameReader } from '../../shared/wire/frames.ts'
import type { LoadJob } from '../../shared/wire/jobs.ts'
import type { ChildFeature, Environment } from '../feature.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import type { Host } from './host.ts'
import type { Config } from './internals.ts'
import type { Vitest } from './modules.ts'
import { RunnerAdapter } from './runner.ts'
import { Sanitizer } from './sanitizer.ts'

/** One round compiles the code. More pay only in an environment that many processes are forked from. */
const SHARED_ROUNDS = 30
/** The rounds leave `withRealBuiltins` nearly hot, and each fork would then spend 5 ms on optimizing it. */
const CALLS_TO_OPTIMIZE = 300
const FILE = '/warm-up.test.ts'
const NO_SNAPSHOTS = { resolvePath: async () => FILE, readSnapshotFile: async () => null }

export async function warmUpRunner(environment: Environment, features: ChildFeature[]): Promise<void> {
  const [{ vitest }, { config }] = [environment, environment.state]
  // A custom runner would be told of the throwaway file's events, and benchmarks have a runner of their own.
  if (config.runner || config.mode === 'benchmark') return
  const expectState = vitest.expect.getState()
  const before = Object.getOwnPropertyDescriptors(expectState)
  const throwaway = {
    ...config,
    ...{ setupFiles: [], testNamePattern: undefined, tagsFilter: undefined, retry: 0, repeats: 0, testTimeout: 60_000 },
    coverage: {},
    snapshotOptions: { snapshotEnvironment: NO_SNAPSHOTS },
    // Vitest makes its limiter once, from the first config that it sees, and a file may yet change the real one.
    maxConcurrency: { valueOf: () => config.maxConcurrency } as never,
  }
  const [rounds, calls] = environment.start.isShared ? [SHARED_ROUNDS, CALLS_TO_OPTIMIZE] : [1, 0]
  for (let round = 0; round < rounds; round++) await runThrowawayFile(environment, features, throwaway)
  for (let call = 0; call < calls; call++) withRealBuiltins(() => {})
  for (const key of Object.keys(vitest.expect.getState())) Reflect.deleteProperty(vitest.expect.getState(), key)
  Object.defineProperties(vitest.expect.getState(), before)
}

async function runThrowawayFile(real: Environment, features: ChildFeature[], config: Config): Promise<void> {
  const { vitest, state, start } = real
  const runner = new vitest.TestRunner(config)
  const { constructor: SnapshotClient } = runner.snapshotClient as object
  Object.assign(runner, {
    snapshotClient: Reflect.construct(SnapshotClient, []),
    importFile: () => declareTests(vitest),
    getImportDurations: undefined,
    onCleanupWorkerContext: undefined,
    trace: undefined,
  })
  const reader = new FrameReader(() => {})
  const send: Host['send'] = (message) => reader.push(Buffer.concat([encodeFrame(message)]))
  const environment: Environment = {
    ...{ ...real, start: { ...start, superjson: undefined }, state: { ...state, config } },
    sanitizer: new Sanitizer(vitest, start.budgets, () => state),
    host: {
      ...{ send, sendWithNext: send, waitForInput() {} },
      async nextJob() {
        const leaves = [...(adapter.unit?.tasks.keys() ?? [])].slice(-1)
        return { kind: 'run', leaves, attempt: { repeat: 0, retry: 0, retries: 0 }, isFollowed: true }
      },
    },
  }
  const adapter: RunnerAdapter = new RunnerAdapter(runner, {
    ...{ ...environment, load: { isRepeat: true } as LoadJob, hooks: features.map((feature) => feature(environment)) },
    ...{ writeFile: async () => {}, onReady() {}, async onLoaded() {}, onJob() {} },
  })
  await vitest.startTests([{ filepath: FILE }], runner)
  // Until a real file is loaded, code that declares a test or a hook must fail, as it does without a runner.
  Reflect.deleteProperty(runner, 'config')
}

function declareTests({ describe, beforeEach, test, expect }: Vitest): void {
  describe('suite', () => {
    beforeEach(() => {})
    test('test', async () => {
      expect({ rows: [1, 'a'] }).toEqual({ rows: [1, 'a'] })
      expect({ a: [1] }).toStrictEqual({ a: [1] })
      expect(1).not.toBe(2)
    })
  })
}
