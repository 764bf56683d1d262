import { type File, type Suite, type Task, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import type { LoadOrder, UnitOrder } from '../../shared/wire/messages.ts'
import { SingleAttempt } from './attempt.ts'
import { guardContextPolls } from './awaited.ts'
import { Catcher } from './catcher.ts'
import { EventSender } from './event-sender.ts'
import { watchEvents } from './events.ts'
import { guardFixtures, guardSuiteHooks, guardTestHooks } from './hooks.ts'
import type { Host } from './host.ts'
import type { Callable, ModuleRunner, Runner } from './internals.ts'
import { watchMatchers } from './matchers.ts'
import type { Vitest } from './modules.ts'
import { isBounded, Phases } from './phases.ts'
import type { Sanitizer } from './sanitizer.ts'
import { type ReplaceFile, type SnapshotClient, Snapshots } from './snapshots.ts'
import { describeTree, forgiveEmptiness, outlineOf, prune } from './tree.ts'

interface Parts {
  vitest: Vitest
  order: LoadOrder
  host: Host
  sanitizer: Sanitizer
  replaceFile: ReplaceFile
  /** Vitest has set up its globals, and no file is imported yet. */
  onReady(): void
}

/** The spans in which Vitest runs the user's hooks and tests. */
const USER_CODE = /^(test|suite)\./

/** Sits on Vitest's runner, or the user's: narrows it to one unit, catches what fails, and reports as things happen. */
export class RunnerAdapter {
  isLoaded = false
  isPartOfFile = false
  savesSnapshots = false
  latestTest: Task | undefined
  readonly #runner: Runner
  readonly #parts: Parts
  readonly #phases: Phases
  readonly #catcher: Catcher
  readonly #tasks = new Map<string, Task>()
  readonly #resumeAfter = new Map<Task, () => void>()
  readonly #events: EventSender
  #file: File | undefined
  #snapshots: Snapshots | undefined
  #attempt: SingleAttempt | undefined

  constructor(runner: Runner, moduleRunner: ModuleRunner, parts: Parts) {
    this.#runner = runner
    this.#parts = parts
    this.#events = new EventSender(parts.host, parts.sanitizer, parts.order.reportsMemory)
    this.#phases = new Phases(runner, (phase) => parts.host.send({ type: 'phase', phase }))
    this.#catcher = new Catcher(parts.sanitizer, {
      before: () => this.isLoaded && this.#events.running.size <= 1 && this.#phases.between(),
      after: (failures) => this.#events.sendFailing(failures),
    })
    watchMatchers(parts.vitest, parts.sanitizer, (failure) => this.#events.sendFailing([failure]))
    guardContextPolls(runner, parts.sanitizer)
    guardFixtures(parts.vitest, this.#catcher)
    this.#adaptLoading(moduleRunner)
    this.#adaptSpans()
    this.#adaptAttempts()
  }

  /** Unwinds the unit, which another process will run and save the snapshots of. */
  giveUp(): void {
    this.savesSnapshots = false
    this.#snapshots?.neverSave()
    this.#runner.cancel?.('test-failure')
  }

  #adaptLoading(moduleRunner: ModuleRunner): void {
    const runner = this.#runner
    const { order, sanitizer, vitest, host } = this.#parts
    const { importFile, onBeforeCollect, onCollected, onTaskUpdate, onAfterRunSuite } = runner
    runner.onBeforeCollect = (paths) => {
      this.#parts.onReady()
      // By now Vitest has wrapped this hook with its own reporting.
      watchEvents(runner, onTaskUpdate, (id, event) => host.withRealBuiltins(() => this.#onEvent(id, event)))
      return onBeforeCollect?.call(runner, paths)
    }
    runner.importFile = this.#catcher.guard(async (filepath, source) => {
      if (order.purpose === 'snapshots') return
      await importFile.call(runner, filepath as string, source as 'collect' | 'setup')
      if (source !== 'collect') return
      // After the test file, so that it gets the same modules, mocked or not.
      if (order.superjson) sanitizer.useRegistry((await moduleRunner.import(order.superjson)).default)
      const collector = vitest.TestRunner.getCurrentSuite()
      collector.collect = this.#catcher.guard(collector.collect as Callable) as typeof collector.collect
    })
    runner.onCollected = async (files) => {
      await onCollected?.call(runner, files)
      await this.#awaitUnit(files[0] as File)
    }
    runner.onAfterRunSuite = async (suite: Suite) => {
      // The user's code is over. What is left, such as saving snapshots and coverage, needs the real built-ins.
      if (suite === this.#file) host.restoreBuiltins()
      forgiveEmptiness(suite)
      await onAfterRunSuite?.call(runner, suite)
      // Node says that a tick or a microtask is over only in the next turn, which stock Vitest spends on its RPC.
      if (suite === this.#file && runner.config.detectAsyncLeaks) await host.oneMoreTurn()
    }
  }

  async #awaitUnit(file: File): Promise<void> {
    const { order, host, sanitizer, vitest } = this.#parts
    this.#file = file
    if (order.purpose === 'snapshots') {
      Object.assign(file, { mode: 'run', result: undefined })
      this.#runner.config.passWithNoTests = true
    }
    const [tree, outline] = host.withRealBuiltins(() => {
      for (const task of tasksIn(file)) {
        this.#tasks.set(task.id, task)
        if (task.type === 'suite') guardSuiteHooks(task, vitest, this.#catcher, this.#phases)
      }
      return [describeTree(order.purpose === 'first' ? file : { ...file, tasks: [] }, sanitizer), outlineOf(file)]
    })
    // Here, so that forks need not each read them.
    await this.#openSnapshots(file)
    const unit = host.unit()
    await host.loaded(tree, outline)
    this.isLoaded = true
    this.#narrowTo(file, await unit)
  }

  #narrowTo(file: File, unit: UnitOrder): void {
    this.#phases.between()
    this.isPartOfFile = Boolean(unit.leaves?.length)
    this.savesSnapshots = unit.saveSnapshots !== undefined
    this.#parts.host.withRealBuiltins(() => {
      const leaves = unit.leaves?.map((id) => this.#tasks.get(id) as Task)
      if (leaves) prune(file, leaves)
      if (!unit.attempt) return
      this.#attempt = new SingleAttempt(leaves?.[0] as Test, unit.attempt, this.#parts.vitest.judgesEachAttempt)
      // A failed attempt may be retried, so the main process counts the failures.
      this.#runner.config.bail = 0
    })
    this.#snapshots?.begin(unit, this.#parts.replaceFile)
  }

  async #openSnapshots(file: File): Promise<void> {
    const client = this.#runner.snapshotClient as SnapshotClient | undefined
    if (!client || file.mode === 'skip' || file.result?.state === 'fail') return
    this.#snapshots = await Snapshots.open(client, file.filepath, this.#runner.config)
  }

  #adaptSpans(): void {
    const runner = this.#runner
    const trace = runner.trace?.bind(runner) ?? ((_, attributes, action) => (action ?? (attributes as Callable))())
    runner.trace = (name, attributes, action) => {
      if (!USER_CODE.test(name)) return trace(name, attributes, action)
      let span: Callable = () => trace(name, attributes, action)
      const isTest = name === 'test.callback'
      if (name === 'test.beforeEach') this.#attempt?.showCounts()
      this.#events.running.forEach((test) => {
        if (name === 'test.onFinished' || name === 'test.onFailed') guardTestHooks(test, this.#catcher, this.#phases)
        if (!isTest || isBounded(test.timeout)) return
        // Among concurrent tests, nothing says whose span this is.
        if (this.#events.running.size === 1) span = this.#phases.untimed(span)
        else if (!this.#resumeAfter.has(test)) this.#resumeAfter.set(test, this.#phases.suspend())
      })
      return this.#phases.during(isTest ? 'test' : 'hook', this.#catcher.guard(span))
    }
  }

  #adaptAttempts(): void {
    const runner = this.#runner
    const { onBeforeTryTask, onAfterTryTask, onAfterRetryTask, onTaskFinished } = runner
    const guarded = (hook: Runner['onAfterTryTask'], before?: () => void): NonNullable<Runner['onAfterTryTask']> =>
      this.#catcher.guard((test, counts) => {
        before?.()
        return hook?.call(runner, test as Test, this.#attempt?.counts ?? (counts as object))
      })
    runner.onBeforeTryTask = guarded(onBeforeTryTask, () => this.#attempt?.showOptions())
    runner.onAfterTryTask = guarded(onAfterTryTask)
    runner.onAfterRetryTask = guarded(onAfterRetryTask, () => this.#attempt?.hideOptions())
    if (onTaskFinished) runner.onTaskFinished = this.#catcher.guard(onTaskFinished as Callable)
  }

  #onEvent(id: string, event: string): void {
    const task = this.#tasks.get(id)
    if (!task) return
    if (event === 'test-prepare') {
      this.latestTest = task
      this.#attempt?.showCounts()
    }
    if (event === 'test-finished') this.#resumeAfter.get(task)?.()
    const mayHaveChanges = event === 'test-finished' || (task === this.#file && event === 'suite-finished')
    this.#events.send(task, event, mayHaveChanges ? this.#snapshots?.takeChanges(id) : undefined)
  }
}
