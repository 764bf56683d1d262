// Forks do not learn from each other, so each would be the first to run Vitest's runner, and ours around it. A shared
// environment runs them on a throwaway file first, and leaves nothing that a real file could see.
import { Buffer } from 'node:buffer'
import { encodeFrame, FrameReader } from '../../shared/wire/frames.ts'
import type { LoadJob, StartJob } from '../../shared/wire/jobs.ts'
import { withRealBuiltins } from '../builtins.ts'
import type { Host } from './host.ts'
import type { Config, ModuleRunner, WorkerState } from './internals.ts'
import type { Vitest } from './modules.ts'
import { RunnerAdapter } from './runner.ts'
import { Sanitizer } from './sanitizer.ts'

const ROUNDS = 30
/** The rounds leave `withRealBuiltins` nearly hot, and each fork would then spend 5 ms on optimizing it. */
const CALLS_TO_OPTIMIZE = 300
const FILE = '/warm-up.test.ts'
const NO_SNAPSHOTS = { resolvePath: async () => FILE, readSnapshotFile: async () => null }

export async function warmUpRunner(vitest: Vitest, state: WorkerState, start: StartJob): Promise<void> {
  const { config } = state
  // A custom runner would be told of the throwaway file's events, and benchmarks have a runner of their own.
  if (config.runner || config.mode === 'benchmark') return
  const expectState = vitest.expect.getState()
  const before = Object.getOwnPropertyDescriptors(expectState)
  const throwaway = {
    ...config,
    ...{ setupFiles: [], testNamePattern: undefined, tagsFilter: undefined, retry: 0, repeats: 0, testTimeout: 60_000 },
    snapshotOptions: { snapshotEnvironment: NO_SNAPSHOTS },
    // Vitest makes its limiter once, from the first config that it sees, and a file may yet change the real one.
    maxConcurrency: { valueOf: () => config.maxConcurrency } as never,
  }
  for (let round = 0; round < ROUNDS; round++) await runThrowawayFile(vitest, state, start, throwaway)
  for (let call = 0; call < CALLS_TO_OPTIMIZE; call++) withRealBuiltins(() => {})
  for (const key of Object.keys(vitest.expect.getState())) Reflect.deleteProperty(vitest.expect.getState(), key)
  Object.defineProperties(vitest.expect.getState(), before)
}

async function runThrowawayFile(vitest: Vitest, state: WorkerState, start: StartJob, config: Config): Promise<void> {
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
  const adapter: RunnerAdapter = new RunnerAdapter(runner, {} as ModuleRunner, {
    ...{ vitest, start: { ...start, superjson: undefined }, load: { isRepeat: true } as LoadJob },
    ...{ replaceFile: async () => {}, awaitsAnswer: () => false, onReady() {}, async onLoaded() {}, onJob() {} },
    calls: { isUsed: false, onLoaded() {} },
    sanitizer: new Sanitizer(vitest, start.budgets, () => state),
    host: {
      ...{ send, sendWithNext: send },
      async nextJob() {
        const [file, ...tasks] = (adapter.unit?.tasks.keys() ?? []) as string[]
        const attempt = { repeat: 0, retry: 0, retries: 0 }
        return { kind: 'run', leaves: tasks.slice(-1), attempt, lingersIn: [file as string] }
      },
    },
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
