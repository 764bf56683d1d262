import { executionAsyncResource } from 'node:async_hooks'
import process from 'node:process'
import type { Links } from '../../features/preload/child/links.ts'
import { BUILT_IN_ENVIRONMENTS } from '../../shared/vitest/environments.ts'
import { encode } from '../../shared/wire/codec.ts'
import type { LoadJob, StartJob } from '../../shared/wire/jobs.ts'
import { REPLACE_FILE } from '../../shared/wire/messages.ts'
import { settles } from '../activity/settling.ts'
import { pendingTimers } from '../activity/timers.ts'
import { restoreBuiltins, withRealBuiltins, withUsersBuiltins } from '../builtins.ts'
import { CallHost } from '../call-host.ts'
import { finishWork, oneMoreTurn } from '../event-loop.ts'
import { forkDepth } from '../own-process.ts'
import type { Host } from './host.ts'
import type { Config, ModuleRunner, RunnerClass, Traces, WorkerState } from './internals.ts'
import type { Vitest } from './modules.ts'
import { Rpc } from './rpc.ts'
import { RunnerAdapter, type RunnerParts } from './runner.ts'
import { warmUpRunner } from './runner-warm-up.ts'
import { Sanitizer } from './sanitizer.ts'
import { saveSnapshots } from './save-snapshots.ts'
import { prepareStackMaps } from './stack-maps.ts'
import { assignFile, assignIds, beforeMakingRunner } from './start.ts'
import { tidy } from './tidy.ts'
import { draftLogs } from './unflushed-logs.ts'
import { catchUnhandled } from './unhandled.ts'

const { nextTick } = process

const RUNNER_ID = 'vitest-isolate:runner'

/** Takes Vitest's own worker through its life, start to stop, for one file. */
export class Worker {
  /** Set once the file is known. */
  calls: CallHost | undefined
  readonly #vitest: Vitest
  readonly #start: StartJob
  readonly #host: Host
  readonly #sanitizer: Sanitizer
  readonly #rpc: Rpc
  readonly #depth = forkDepth()
  #state: WorkerState | undefined
  #moduleRunner: ModuleRunner | undefined
  #links: Links | undefined
  #adapter: RunnerAdapter | undefined
  #onLog: (() => void) | undefined
  #decodeStackMaps: () => void = () => {}
  #isLogFromLoad = false
  #isSavingSnapshots = false
  #timersOfLoad: Set<object> | undefined

  constructor(vitest: Vitest, start: StartJob, host: Host) {
    this.#vitest = vitest
    this.#start = start
    this.#host = host
    this.#sanitizer = new Sanitizer(vitest, start.budgets, () => this.#state)
    this.#rpc = new Rpc(host, this.#sanitizer, {
      log: (log) => this.#log(log),
      answer: (method, args) => this.#links?.answer(method, args),
      savesSnapshots: () => this.#adapter?.savesSnapshots ?? this.#isSavingSnapshots,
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
      // A whole file ends as on stock Vitest, where no later test gives its leftovers time.
      await (this.#adapter?.unit?.isPartOfFile ? finishWork() : oneMoreTurn())
      const stopError = await this.#rpc.request({ __vitest_worker_request__: true, type: 'stop' })
      error ??= stopError
    }
    restoreBuiltins()
    this.#links?.onEnd()
    return error ? withRealBuiltins(() => encode(this.#sanitizer.failure(error))) : undefined
  }

  /** The code that Vite made of a file, which is what a stack's positions refer to. */
  sourceOf(file: string): string | undefined {
    return this.#state?.evaluatedModules.idToModuleMap.get(file)?.meta?.code
  }

  receive(message: unknown): void {
    this.#rpc.receive(message)
  }

  proceed(isFinal: boolean): void {
    this.#adapter?.unit?.leftovers?.proceed(isFinal)
  }

  prepareToFork(): void {
    withRealBuiltins(this.#decodeStackMaps)
  }

  #log(log: { origin?: string }): void {
    this.#onLog?.()
    const isFromLoad = this.#isLogFromLoad
    this.#isLogFromLoad = false
    this.#host.send({ type: 'log', log: { ...log, origin: log.origin && tidy(log.origin) }, isFromLoad })
  }

  async #setUpEnvironment(context: unknown): Promise<() => Promise<void>> {
    const tearDown = await this.#vitest.setupEnvironment(context)
    // A fork's copy of an environment holds only memory, which ends with the process.
    return async () => {
      if (forkDepth() === this.#depth) await (this.hasCustomEnvironment ? withUsersBuiltins(tearDown) : tearDown())
    }
  }

  async #runFile(method: 'run' | 'collect', state: WorkerState, traces: Traces): Promise<void> {
    this.#state = state
    beforeMakingRunner(traces, () => this.#awaitFile(state))
    await this.#vitest.runBaseTests(method, state, traces)
    // Vitest's RPC may have put a test's `nextTick` back since the runner restored it.
    if (process.nextTick !== nextTick) restoreBuiltins()
  }

  #onModuleRunner(moduleRunner: ModuleRunner): void {
    const state = this.#state as WorkerState
    this.#moduleRunner = moduleRunner
    this.#decodeStackMaps = prepareStackMaps(state)
    catchUnhandled(state, this.#host, this.#sanitizer, () => ({
      latestTest: this.#adapter?.latestTest?.name,
      lateMs: this.#adapter?.unit?.leftovers?.lateMs,
    }))
  }

  async #awaitFile(state: WorkerState): Promise<void> {
    state.ctx.files.length = 0
    if (this.#start.isShared) {
      await warmUpRunner(this.#vitest, state, this.#start)
      const { Links, warmPage } = await import('../../features/preload/child/index.ts')
      warmPage()
      const { evaluator } = this.#moduleRunner as ModuleRunner
      this.#links = new Links(evaluator, state.config, this.#host, this.#start.isWatching)
    }
    let job = await this.#host.nextJob()
    while (job.kind === 'link' || job.kind === 'check-links')
      job = await this.#host.nextJob(job.kind === 'link' ? await this.#links?.link(job) : this.#links?.check(job))
    const replaceFile = (path: string, text: string): Promise<void> => state.rpc[REPLACE_FILE](path, text)
    this.#isSavingSnapshots = job.kind === 'save-snapshots'
    if (job.kind === 'save-snapshots') return saveSnapshots(new this.#vitest.TestRunner(state.config), job, replaceFile)
    const load = job as LoadJob
    assignFile(state, load, forkDepth() > this.#depth)
    const calls = new CallHost(state, this.#moduleRunner as ModuleRunner, this.#sanitizer, this.#host)
    this.calls = calls
    this.#adoptRunner(state.config, {
      calls,
      ...{ vitest: this.#vitest, start: this.#start, host: this.#host, sanitizer: this.#sanitizer, load, replaceFile },
      awaitsAnswer: () => this.awaitsAnswer,
      onReady: () => {
        this.#onLog = draftLogs(state, (draft) => {
          this.#isLogFromLoad = this.#timersOfLoad?.has(executionAsyncResource()) === true
          this.#host.send({ type: 'draft', draft })
        })
      },
      onLoaded: () => this.#noteWorkOfLoad(),
      onJob: (next) => next.kind === 'run' && next.ids && assignIds(state, next.ids),
    })
  }

  /** What a file logs a moment after it has loaded is part of the load, and shows once. */
  async #noteWorkOfLoad(): Promise<void> {
    this.#links?.onLoaded()
    await settles(() => this.awaitsAnswer)
    const timers = withRealBuiltins(() => new Set(pendingTimers().map(({ timer }) => timer)))
    if (timers.size > 0) this.#timersOfLoad = timers
  }

  /** Vitest imports `config.runner` next. It gets the runner that it would have built, with the adapter on it. */
  #adoptRunner(config: Config, parts: RunnerParts): void {
    const moduleRunner = this.#moduleRunner as ModuleRunner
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
        this.#adapter = new RunnerAdapter(runner, moduleRunner, parts)
        this.#adapter.guardMatchersAndFixtures()
        return runner
      }
      return { default: new Proxy(Base, { construct: adapt }) }
    }
  }

  #defaultRunner({ mode }: Config): RunnerClass {
    return (mode === 'benchmark' && this.#vitest.BenchmarkRunner) || this.#vitest.TestRunner
  }
}
