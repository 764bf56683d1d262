// Runs one file after another, as a worker of stock Vitest does under `isolate: false`. The process can be paused and
// forked between a file's load and its tests.
import type { Environment } from '../../../../child/feature.ts'
import { withRealBuiltins as real } from '../../../../child/node/builtins.ts'
import type { Runner, RunnerClass } from '../../../../child/vitest/internals.ts'
import { Narrowing } from '../../../../child/vitest/narrowing.ts'
import { Phases } from '../../../../child/vitest/phases.ts'
import { type SnapshotClient, Snapshots } from '../../../../child/vitest/snapshots.ts'
import { describeTree, outlineOf } from '../../../../child/vitest/tree.ts'
import { peek } from '../../../../shared/sanitize/reading.ts'
import { type File, type Suite, type Task, tasksIn } from '../../../../shared/vitest/tasks.ts'
import type { Loaded } from '../../../../shared/wire/messages.ts'
import { type TrialRunner, watchSteps } from './runner-steps.ts'

/** The next file's tests, which wait for `start`. */
interface Collected extends TrialRunner {
  file: File
  phases: Phases
  start(): Promise<unknown>
}

/** In place of OpenTelemetry. */
const NO_TRACES = { $: (_: string, attributes: unknown, action = attributes) => (action as () => unknown)() }

export class SharedWorker {
  readonly #environment: Environment
  #cleanUp: (() => unknown) | undefined
  #collected!: Collected

  constructor(environment: Environment) {
    this.#environment = environment
  }

  async load(specification: { filepath: string }, onStart: (file: File) => void): Promise<TrialRunner> {
    const { vitest, state, moduleRunner, host } = this.#environment
    const { config } = state
    Object.assign(config, { isolate: false })
    if (!this.#collected) await vitest.loadSnapshotSerializers(config, moduleRunner)
    const Base = config.runner ? ((await moduleRunner.import(config.runner)).default as RunnerClass) : vitest.TestRunner
    const runner: Runner & { onCollectStart?(file: File): unknown } = new Base(config)
    const { onCollectStart, onCollected } = runner
    const phases = new Phases(runner, (phase) => host.send({ type: 'phase', phase }))
    Object.assign(runner, { moduleRunner, config: runner.config ?? config })
    Reflect.get(runner, '__setTraces')?.call(runner, NO_TRACES)
    runner.onCleanupWorkerContext = (listener) => {
      this.#cleanUp = listener
    }
    runner.onCollectStart = (file) => {
      onStart(file)
      return onCollectStart?.call(runner, file)
    }
    state.filepath = specification.filepath
    const [file, start] = await new Promise<[File, Collected['start']]>((onLoaded, reject) => {
      runner.onCollected = async (files) => {
        await onCollected?.call(runner, files)
        await new Promise<void>((resume) => onLoaded([files[0] as File, () => Promise.all([resume(), running])]))
      }
      const running = vitest.startTests([specification], runner).catch(reject)
    })
    const client = runner.snapshotClient as SnapshotClient | undefined
    const snapshots = client && (await Snapshots.open(client, file.filepath, config))
    const tasks = real(() => new Map([...tasksIn(file)].map((task) => [task.id, task])))
    this.#collected = { runner, tasks, snapshots, file, phases, start }
    return this.#collected
  }

  describe(wantsTree: boolean): Loaded {
    const { file } = this.#collected
    return real(() => ({
      tree: describeTree(wantsTree ? file : { ...file, tasks: [] }, this.#environment.sanitizer),
      ...{ outline: outlineOf(file), maxConcurrency: 1, suitesWithHooks: [] },
    }))
  }

  /** Without tests, the file's own hooks still run, as they would with any of them. */
  async run(leaves: string[]): Promise<void> {
    const { runner, tasks, file, phases, start } = this.#collected
    const { vitest, moduleRunner, host } = this.#environment
    const tests = real(() => leaves.flatMap((id) => tasks.get(id) ?? []))
    const narrowing = real(() => (tests.length > 0 ? new Narrowing(tests) : Narrowing.around(file)))
    const say = (test: Task, state: string, error: unknown): void =>
      host.send({
        type: 'explain:result',
        test: test.id,
        state,
        failure: error ? real(() => gistOf(error)) : undefined,
      })
    let running: Task | undefined
    const sayResult = (): void => {
      if (running) say(running, running.result?.state ?? 'skip', running.result?.errors?.[0])
      running = undefined
      phases.between()
    }
    watchSteps(runner, {
      onEnter(task) {
        sayResult()
        if (task.type === 'suite') return real(() => narrowing.apply(task))
        running = task
        return say(task, 'run', undefined)
      },
      onLeave(suite) {
        sayResult()
        for (const test of real(() => blockedBy(suite))) say(test, 'fail', suite.result?.errors?.[0])
      },
    })
    await start()
    // As Vitest does after each file.
    for (const name of ['resetConfig', 'restoreAllMocks']) Reflect.get(vitest.vi, name)()
    if (vitest.judgesEachAttempt) moduleRunner.mocker?.reset()
  }

  async tearDown(): Promise<void> {
    await Promise.allSettled([this.#cleanUp?.()])
  }
}

/** The tests that a failed set-up has kept from running. */
function blockedBy(suite: Suite): Task[] {
  const tests = suite.result?.errors?.length ? [...tasksIn(suite)].filter(({ type }) => type === 'test') : []
  return tests.some(({ result }) => result?.state === 'pass' || result?.state === 'fail') ? [] : tests
}

function gistOf(error: unknown): string {
  const [name, message] = ['name', 'message']
    .map((key) => peek(error, key))
    .map((each) => (typeof each === 'string' ? each : ''))
  return [name, message?.trim().split('\n', 1)[0]?.slice(0, 1000)].filter(Boolean).join(': ')
}
