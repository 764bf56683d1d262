import process from 'node:process'
import { encode } from '../../shared/wire/codec.ts'
import { type LoadOrder, REPLACE_FILE, type Traits } from '../../shared/wire/messages.ts'
import type { Host } from './host.ts'
import type { Config, ModuleRunner, RunnerClass, WorkerState } from './internals.ts'
import type { Vitest } from './modules.ts'
import { Rpc } from './rpc.ts'
import { RunnerAdapter } from './runner.ts'
import { Sanitizer, tidy } from './sanitizer.ts'
import { prepareStackMaps } from './stack-maps.ts'
import { draftLogs } from './unflushed-logs.ts'
import { catchUnhandled } from './unhandled.ts'

const { nextTick } = process

const RUNNER_ID = 'vitest-isolate:runner'
const BUILT_IN_ENVIRONMENTS = ['node', 'jsdom', 'happy-dom', 'edge-runtime']
const STARTS_A_WORKER = /new\s+(?:\(0,\s*)?[\w$.]*\bWorker\b/

/** Takes Vitest's own worker through its life, start to stop, for one file. */
export class Worker {
  readonly #vitest: Vitest
  readonly #order: LoadOrder
  readonly #host: Host
  readonly #sanitizer: Sanitizer
  readonly #rpc: Rpc
  #state: WorkerState | undefined
  #adapter: RunnerAdapter | undefined
  #onLog: (() => void) | undefined
  #decodeStackMaps: () => void = () => {}
  #isForkServer = false

  constructor(vitest: Vitest, order: LoadOrder, host: Host) {
    this.#vitest = vitest
    this.#order = order
    this.#host = host
    this.#sanitizer = new Sanitizer(vitest, host, order.budgets, () => this.#state)
    this.#rpc = new Rpc(host, this.#sanitizer, {
      log: (log) => this.#log(log),
      savesSnapshots: () => this.#adapter?.savesSnapshots === true,
    })
  }

  get hasCustomEnvironment(): boolean {
    const { context } = this.#order.requests[0] as { context: { environment: { name: string } } }
    return !BUILT_IN_ENVIRONMENTS.includes(context.environment.name)
  }

  /** Whether the project's own code says so. A library's Worker is only noticed as it starts. */
  get mayStartThreads(): boolean {
    return this.#sources.some((code) => code.includes('worker_threads') && STARTS_A_WORKER.test(code))
  }

  get traits(): Traits {
    const sources = this.#sources
    // Where Node itself loads the modules, their code is not known.
    const takesSnapshots = sources.length === 0 || sources.some((code) => code.includes('Snapshot'))
    return { maxConcurrency: (this.#state as WorkerState).config.maxConcurrency, takesSnapshots }
  }

  /** Whether an answer from the main process is still due. */
  get isWaiting(): boolean {
    return this.#rpc.isWaiting
  }

  /** Resolves to an encoded failure where Vitest itself could not start, run or stop. */
  async run(): Promise<string | undefined> {
    const [start, run] = this.#order.requests
    this.#vitest.init({
      ...this.#rpc.transport,
      setup: (context: unknown) => this.#setUpEnvironment(context),
      onModuleRunner: (moduleRunner: ModuleRunner) => this.#adopt(moduleRunner),
      runTests: (state: WorkerState, traces: unknown) => this.#runFile('run', state, traces),
      collectTests: (state: WorkerState, traces: unknown) => this.#runFile('collect', state, traces),
    })
    let error = await this.#rpc.request(start)
    if (!error) {
      error = await this.#rpc.request(run)
      // A whole file ends as on stock Vitest, where no later test gives its leftovers time.
      await (this.#adapter?.isPartOfFile ? this.#host.finishWork() : this.#host.oneMoreTurn())
      const stopError = await this.#rpc.request({ __vitest_worker_request__: true, type: 'stop' })
      error ??= stopError
    }
    return error ? this.#host.withRealBuiltins(() => encode(this.#sanitizer.failure(error))) : undefined
  }

  receive(message: unknown): void {
    this.#rpc.receive(message)
  }

  giveUp(): void {
    this.#adapter?.giveUp()
  }

  prepareToFork(): void {
    this.#isForkServer = true
    this.#host.withRealBuiltins(this.#decodeStackMaps)
  }

  get #sources(): string[] {
    return [...(this.#state?.evaluatedModules.idToModuleMap.values() ?? [])].flatMap(({ meta }) => meta?.code ?? [])
  }

  get #showsLogs(): boolean {
    return this.#order.purpose === 'first' || this.#adapter?.isLoaded === true
  }

  #draftLogs(state: WorkerState): void {
    this.#onLog = draftLogs(state, (draft) => this.#showsLogs && this.#host.send({ type: 'draft', draft }))
  }

  #log(log: { origin?: string }): void {
    this.#onLog?.()
    if (this.#showsLogs) this.#host.send({ type: 'log', log: { ...log, origin: log.origin && tidy(log.origin) } })
  }

  async #setUpEnvironment(context: unknown): Promise<() => Promise<void>> {
    const tearDown = await this.#vitest.setupEnvironment(context)
    // Only built-in environments are forked. All that they hold is memory, which ends with the process.
    return async () => (this.#isForkServer ? undefined : tearDown())
  }

  async #runFile(method: 'run' | 'collect', state: WorkerState, traces: unknown): Promise<void> {
    this.#state = state
    await this.#vitest.runBaseTests(method, state, traces)
    // Vitest's RPC may have put a test's `nextTick` back since the runner restored it.
    if (process.nextTick !== nextTick) this.#host.restoreBuiltins()
  }

  /** Vitest imports `config.runner` next. It gets the runner that it would have built, with the adapter on it. */
  #adopt(moduleRunner: ModuleRunner): void {
    const state = this.#state as WorkerState
    const { config } = state
    const { import: importModule } = moduleRunner
    const custom = config.runner
    catchUnhandled(state, this.#host, this.#sanitizer, () => this.#adapter?.latestTest?.name)
    this.#decodeStackMaps = prepareStackMaps(state)
    config.runner = RUNNER_ID
    moduleRunner.import = async (id, ...rest) => {
      if (id !== RUNNER_ID) return importModule.call(moduleRunner, id, ...rest)
      moduleRunner.import = importModule
      config.runner = custom
      const Base = custom ? (await moduleRunner.import(custom)).default : this.#defaultRunner(config)
      if (typeof Base !== 'function') throw new TypeError(`The runner ${custom} must export a class as its default.`)
      const adapt = (): object => {
        const onReady = (): void => this.#draftLogs(state)
        const parts = {
          vitest: this.#vitest,
          order: this.#order,
          host: this.#host,
          sanitizer: this.#sanitizer,
          replaceFile: (path: string, text: string) => state.rpc[REPLACE_FILE](path, text),
          onReady,
        }
        const runner = new (Base as RunnerClass)(config)
        this.#adapter = new RunnerAdapter(runner, moduleRunner, parts)
        return runner
      }
      return { default: new Proxy(Base, { construct: adapt }) }
    }
  }

  #defaultRunner({ mode }: Config): RunnerClass {
    return (mode === 'benchmark' && this.#vitest.BenchmarkRunner) || this.#vitest.TestRunner
  }
}
