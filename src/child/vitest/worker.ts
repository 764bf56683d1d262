import process from 'node:process'
import { BUILT_IN_ENVIRONMENTS } from '../../shared/vitest/environments.ts'
import { encode } from '../../shared/wire/codec.ts'
import type { LoadJob, StartJob } from '../../shared/wire/jobs.ts'
import { type FromChild, WRITE_FILE } from '../../shared/wire/messages.ts'
import type { ChildFeature, Environment, Hooks } from '../feature.ts'
import { restoreBuiltins, withRealBuiltins, withUsersBuiltins } from '../node/builtins.ts'
import { finishWork, oneMoreTurn } from '../node/event-loop.ts'
import { followImports } from '../node/origin.ts'
import { forkDepth } from '../node/own-process.ts'
import { settles } from '../node/settling.ts'
import type { Host } from './host.ts'
import type { Config, ModuleRunner, RunnerClass, Traces, WorkerState } from './internals.ts'
import { Logs } from './logs.ts'
import type { Vitest } from './modules.ts'
import { Rpc } from './rpc.ts'
import { RunnerAdapter, type RunnerParts } from './runner.ts'
import { warmUpRunner } from './runner-warm-up.ts'
import { Sanitizer } from './sanitizer.ts'
import { saveSnapshots } from './save-snapshots.ts'
import { prepareStackMaps } from './stack-maps.ts'
import { assignFile, assignIds, beforeMakingRunner } from './start.ts'
import { catchUnhandled } from './unhandled.ts'

const { nextTick } = process

const RUNNER_ID = 'vitest-isolate:runner'

type Stage =
  | { kind: 'starting' }
  /** Vitest has made its state, and sets up its globals. */
  | { kind: 'preparing'; state: WorkerState }
  /** It waits for a file, or loads one. */
  | { kind: 'ready'; state: WorkerState; moduleRunner: ModuleRunner; decodeStackMaps(): void }
  | { kind: 'file'; state: WorkerState; adapter: RunnerAdapter; decodeStackMaps(): void }
  | { kind: 'saving-snapshots'; state: WorkerState }

/** Takes Vitest's own worker through its life, start to stop, for one file. */
export class Worker {
  /** Filled once the environment is set up. */
  readonly hooks: Hooks[] = []
  readonly #vitest: Vitest
  readonly #start: StartJob
  readonly #host: Host
  readonly #features: ChildFeature[]
  readonly #sanitizer: Sanitizer
  readonly #logs: Logs
  readonly #rpc: Rpc
  readonly #depth = forkDepth()
  #stage: Stage = { kind: 'starting' }

  constructor(vitest: Vitest, start: StartJob, host: Host, features: ChildFeature[]) {
    this.#vitest = vitest
    this.#start = start
    this.#host = host
    this.#features = features
    this.#sanitizer = new Sanitizer(vitest, start.budgets, () => this.#state)
    this.#logs = new Logs(host)
    this.#rpc = new Rpc(host, this.#sanitizer, {
      log: (log) => this.#logs.send(log),
      savesSnapshots: () => this.#adapter?.savesSnapshots ?? this.#stage.kind === 'saving-snapshots',
    })
  }

  get hasCustomEnvironment(): boolean {
    const { context } = this.#start.requests[0] as { context: { environment: { name: string } } }
    return !BUILT_IN_ENVIRONMENTS.includes(context.environment.name)
  }

  /** Whether an answer from the main process is still due. */
  get awaitsAnswer(): boolean {
    return this.#rpc.awaitsAnswer
  }

  /** Resolves to an encoded failure where Vitest itself could not start, run or stop. */
  async run(): Promise<string | undefined> {
    const [start, run] = this.#start.requests
    this.#vitest.init({
      ...this.#rpc.transport,
      setup: (context: unknown) => this.#setUpEnvironment(context),
      onModuleRunner: (moduleRunner: ModuleRunner) => this.#onModuleRunner(moduleRunner),
      runTests: (state: WorkerState, traces: Traces) => this.#runFile('run', state, traces),
      collectTests: (state: WorkerState, traces: Traces) => this.#runFile('collect', state, traces),
    })
    let error = await this.#rpc.request(start)
    if (!error) {
      error = await this.#rpc.request(run)
      // Stock Vitest's worker lives on for a moment, in which an assertion behind a read that nobody awaits is met.
      await (this.#adapter?.unit?.isPartOfFile ? finishWork() : oneMoreTurn())
      const stopError = await this.#rpc.request({ __vitest_worker_request__: true, type: 'stop' })
      error ??= stopError
    }
    restoreBuiltins()
    return error ? withRealBuiltins(() => encode(this.#sanitizer.failure(error))) : undefined
  }

  receive(message: unknown): void {
    this.#rpc.receive(message)
  }

  /** Returns whether a feature has kept the message from the main process. */
  intercept(message: FromChild): boolean {
    for (let index = 0; index < this.hooks.length; index++) if (this.hooks[index]?.intercept?.(message)) return true
    return false
  }

  async prepareToFork(): Promise<void> {
    await this.#adapter?.coverage?.sendSoFar()
    if ('decodeStackMaps' in this.#stage) withRealBuiltins(this.#stage.decodeStackMaps)
  }

  get #state(): WorkerState | undefined {
    return this.#stage.kind === 'starting' ? undefined : this.#stage.state
  }

  get #adapter(): RunnerAdapter | undefined {
    return this.#stage.kind === 'file' ? this.#stage.adapter : undefined
  }

  async #setUpEnvironment(context: unknown): Promise<() => Promise<void>> {
    const tearDown = await this.#vitest.setupEnvironment(context)
    // A fork's copy of an environment holds only memory, which ends with the process.
    return async () => {
      if (forkDepth() === this.#depth) await (this.hasCustomEnvironment ? withUsersBuiltins(tearDown) : tearDown())
    }
  }

  async #runFile(method: 'run' | 'collect', state: WorkerState, traces: Traces): Promise<void> {
    this.#stage = { kind: 'preparing', state }
    beforeMakingRunner(traces, () => this.#awaitFile(this.#stage as Extract<Stage, { kind: 'ready' }>, traces))
    await this.#vitest.runBaseTests(method, state, traces)
    // Vitest's RPC may have put a test's `nextTick` back since the runner restored it.
    if (process.nextTick !== nextTick) restoreBuiltins()
  }

  #onModuleRunner(moduleRunner: ModuleRunner): void {
    const state = this.#state as WorkerState
    this.#stage = { kind: 'ready', state, moduleRunner, decodeStackMaps: prepareStackMaps(state) }
    // Where Node itself loads the modules, Vitest has no evaluator.
    followImports(moduleRunner.evaluator?.debug?.executionStack ?? [])
    catchUnhandled(state, this.#host, this.#sanitizer, () => this.#adapter?.latestTest?.name)
  }

  async #awaitFile(
    { state, moduleRunner, decodeStackMaps }: Extract<Stage, { kind: 'ready' }>,
    traces: Traces,
  ): Promise<void> {
    state.ctx.files.length = 0
    const environment: Environment = {
      vitest: this.#vitest,
      start: this.#start,
      host: this.#host,
      sanitizer: this.#sanitizer,
      state,
      moduleRunner,
      traces,
      awaitsAnswer: () => this.awaitsAnswer,
      answer: (id, value) => this.#rpc.receive({ t: 's', i: id, r: value }),
    }
    await warmUpRunner(environment, this.#features)
    this.hooks.push(...this.#features.map((feature) => feature(environment)))
    for (const hooks of this.hooks) await hooks.onEnvironment?.()
    const job = await this.#host.nextJob()
    const writeFile = (path: string, text: string): Promise<void> => state.rpc[WRITE_FILE](path, text)
    if (job.kind === 'save-snapshots') {
      this.#stage = { kind: 'saving-snapshots', state }
      return saveSnapshots(new this.#vitest.TestRunner(state.config), job, writeFile)
    }
    const load = job as LoadJob
    assignFile(state, load, forkDepth() > this.#depth)
    for (const hooks of this.hooks) hooks.onLoad?.()
    const parts: RunnerParts = {
      ...{ ...environment, load, writeFile, hooks: this.hooks },
      onReady: () => this.#logs.sendDrafts(state),
      onLoaded: async () => {
        // What a file logs a moment after it has loaded is part of the load.
        await settles(() => this.awaitsAnswer)
        this.#logs.noteTimersOfLoad()
      },
      onJob: (next) => next.kind === 'run' && next.ids && assignIds(state, next.ids),
    }
    this.#adoptRunner(parts, (adapter) => {
      this.#stage = { kind: 'file', state, adapter, decodeStackMaps }
    })
  }

  /** Vitest imports `config.runner` next. It gets the runner that it would have built, with the adapter on it. */
  #adoptRunner(parts: RunnerParts, onAdapted: (adapter: RunnerAdapter) => void): void {
    const [moduleRunner, { config }] = [parts.moduleRunner, parts.state]
    const { import: importModule } = moduleRunner
    const custom = config.runner
    config.runner = RUNNER_ID
    moduleRunner.import = async (id, ...rest) => {
      if (id !== RUNNER_ID) return importModule.call(moduleRunner, id, ...rest)
      moduleRunner.import = importModule
      config.runner = custom
      const Base = custom ? (await moduleRunner.import(custom)).default : this.#defaultRunner(config)
      if (typeof Base !== 'function') throw new TypeError(`The runner ${custom} must export a class as its default.`)
      const adapt = (): object => {
        const runner = new (Base as RunnerClass)(config)
        const adapter = new RunnerAdapter(runner, parts)
        adapter.guardMatchersAndFixtures()
        onAdapted(adapter)
        for (const hooks of this.hooks) hooks.onRunner?.(runner, parts.load)
        return runner
      }
      return { default: new Proxy(Base, { construct: adapt }) }
    }
  }

  #defaultRunner({ mode }: Config): RunnerClass {
    return (mode === 'benchmark' && this.#vitest.BenchmarkRunner) || this.#vitest.TestRunner
  }
}
