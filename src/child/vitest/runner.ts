import type { File, Suite, Task, Test } from '../../shared/vitest/tasks.ts'
import type { Job, LoadJob } from '../../shared/wire/jobs.ts'
import type { Loaded } from '../../shared/wire/messages.ts'
import type { CollectedFile, Environment, Hooks } from '../feature.ts'
import { restoreBuiltins, withRealBuiltins, withUsersBuiltins } from '../node/builtins.ts'
import { oneMoreTurn } from '../node/event-loop.ts'
import { matchWholeMessage } from './attempt.ts'
import { guardContextPolls } from './awaited.ts'
import { Catcher } from './catcher.ts'
import { ForkCoverage } from './coverage.ts'
import { EventSender } from './event-sender.ts'
import { watchEvents } from './events.ts'
import { guardFixtures, guardSuiteHooks, guardTestHooks } from './hooks.ts'
import type { Callable, Runner } from './internals.ts'
import { watchMatchers } from './matchers.ts'
import { isBounded, Phases } from './phases.ts'
import { type SnapshotClient, Snapshots, type WriteFile } from './snapshots.ts'
import { describeTree, outlineOf } from './tree.ts'
import { UnitDriver } from './unit-driver.ts'

export interface RunnerParts extends Environment {
  load: LoadJob
  hooks: Hooks[]
  writeFile: WriteFile
  /** Vitest has set up its globals, and no file is imported yet. */
  onReady(): void
  onLoaded(): Promise<void>
  onJob(job: Job): void
}

/** The spans in which Vitest runs the user's hooks and tests. */
const USER_CODE = /^(test|suite)\./
const { queueMicrotask } = globalThis

/** Sits on Vitest's runner, or the user's: narrows it to one unit, catches what fails, and reports as things happen. */
export class RunnerAdapter {
  savesSnapshots = false
  latestTest: Task | undefined
  unit: UnitDriver | undefined
  coverage: ForkCoverage | undefined
  readonly #runner: Runner
  readonly #parts: RunnerParts
  readonly #phases: Phases
  readonly #catcher: Catcher
  readonly #resumeAfter = new Map<Task, () => void>()
  readonly #events: EventSender
  #file: File | undefined
  #snapshots: Snapshots | undefined
  #hasScopedFixtures = false

  constructor(runner: Runner, parts: RunnerParts) {
    this.#runner = runner
    this.#parts = parts
    this.#events = new EventSender(parts.host, parts.sanitizer, parts.start.reportsMemory)
    this.#phases = new Phases(runner, (phase) => parts.host.send({ type: 'phase', phase }))
    this.#catcher = new Catcher(parts.sanitizer, {
      before: () => this.unit && this.#events.running.size <= 1 && this.#phases.between(),
      after: (failures) => this.#events.sendFailing(failures),
    })
    guardContextPolls(runner, parts.sanitizer)
    this.#adaptLoading()
    this.#adaptSpans()
    this.#adaptAttempts()
  }

  /** Guards what all of Vitest's runners share, so it is for the real one alone. */
  guardMatchersAndFixtures(): void {
    const { vitest, sanitizer } = this.#parts
    watchMatchers(vitest, sanitizer, (failure) => {
      this.#events.sendFailing([failure])
      queueMicrotask(() => this.#events.sendLateFailures())
    })
    guardFixtures(vitest, this.#catcher, () => {
      this.#hasScopedFixtures = true
    })
  }

  #adaptLoading(): void {
    const runner = this.#runner
    const { start, sanitizer, vitest, moduleRunner } = this.#parts
    const { importFile, onBeforeCollect, onCollected, onTaskUpdate, onAfterRunSuite } = runner
    const onCleanup = runner.onCleanupWorkerContext?.bind(runner)
    // This is where the fixtures of a worker are torn down.
    runner.onCleanupWorkerContext = (listener) =>
      onCleanup?.(() => (this.#hasScopedFixtures ? withUsersBuiltins(listener) : listener()))
    runner.onBeforeCollect = (paths) => {
      runner.onBeforeCollect = onBeforeCollect
      this.#parts.onReady()
      // By now Vitest has wrapped this hook with its own reporting.
      watchEvents(runner, onTaskUpdate, (id, event) => {
        const quiet = this.unit?.passThrough(id, event)
        if (quiet) this.#events.noteUnsent(quiet)
        else withRealBuiltins(() => this.#onEvent(id, event))
      })
      return onBeforeCollect?.call(runner, paths)
    }
    runner.importFile = this.#catcher.guard(async (filepath, source) => {
      await importFile.call(runner, filepath as string, source as 'collect' | 'setup')
      if (source !== 'collect') return
      // After the test file, so that it gets the same modules, mocked or not.
      if (start.superjson) sanitizer.useRegistry((await moduleRunner.import(start.superjson)).default)
      const collector = vitest.TestRunner.getCurrentSuite()
      collector.collect = this.#catcher.guard(collector.collect as Callable) as typeof collector.collect
    })
    runner.onCollected = async (files) => {
      await onCollected?.call(runner, files)
      this.coverage = await ForkCoverage.open(this.#parts)
      await this.#awaitJob(files[0] as File)
    }
    runner.onAfterRunSuite = async (suite: Suite) => {
      // The tests and their hooks are over. What is left, such as saving snapshots and coverage, needs the real built-ins.
      if (suite === this.#file) restoreBuiltins()
      await onAfterRunSuite?.call(runner, suite)
      // Node says that a tick or a microtask is over only in the next turn, which stock Vitest spends on its RPC.
      if (suite === this.#file && runner.config.detectAsyncLeaks) await oneMoreTurn()
    }
  }

  async #awaitJob(file: File): Promise<void> {
    const { load, host, sanitizer, vitest, hooks } = this.#parts
    const hasScopedFixtures = (): boolean => this.#hasScopedFixtures
    this.#file = file
    const [unit, loaded] = withRealBuiltins((): [UnitDriver, Loaded] => {
      const unit = new UnitDriver(file, {
        vitest,
        host,
        hasScopedFixtures,
        onJob: (job) => this.#onJob(job),
      })
      for (const task of unit.tasks.values()) {
        if (task.type === 'suite')
          guardSuiteHooks(task, vitest, this.#catcher, this.#phases, (suite) => unit.onAroundAll(suite))
      }
      const tree = describeTree(load.isRepeat ? { ...file, tasks: [] } : file, sanitizer)
      const { maxConcurrency } = this.#runner.config
      return [
        unit,
        {
          tree,
          outline: outlineOf(file),
          maxConcurrency,
          suitesWithHooks: unit.suitesWithHooks,
        },
      ]
    })
    // Here, so that forks need not each read them.
    const client = this.#runner.snapshotClient as SnapshotClient | undefined
    if (client && file.mode !== 'skip' && file.result?.state !== 'fail')
      this.#snapshots = await Snapshots.open(client, file.filepath, this.#runner.config)
    const loadedFile: CollectedFile = { runner: this.#runner, unit, snapshots: this.#snapshots }
    for (let index = 0; index < hooks.length; index++) hooks[index]?.onLoaded?.(loadedFile)
    await this.#parts.onLoaded()
    this.unit = unit
    await unit.begin(await host.nextJob(loaded))
  }

  async #onJob(job: Job): Promise<void> {
    this.#phases.reset()
    this.#parts.onJob(job)
    this.coverage?.takeOwnFolder()
    this.savesSnapshots = job.kind === 'run' && !job.leaves
    if (this.savesSnapshots) this.#snapshots?.saveThrough(this.#parts.writeFile)
    else this.#snapshots?.leaveSavingToAnother(job.kind === 'run' ? job.snapshotCounts : [])
    // A failed attempt may be retried, so the main process counts the failures.
    if (job.kind === 'run' && job.attempt) this.#runner.config.bail = 0
    const [{ hooks }, file] = [
      this.#parts,
      { runner: this.#runner, unit: this.unit as UnitDriver, snapshots: this.#snapshots },
    ]
    for (let index = 0; job.kind === 'run' && index < hooks.length; index++) await hooks[index]?.onRun?.(job, file)
  }

  #adaptSpans(): void {
    const runner = this.#runner
    const trace = runner.trace?.bind(runner) ?? ((_, attributes, action) => (action ?? (attributes as Callable))())
    runner.trace = (name, attributes, action) => {
      if (!USER_CODE.test(name) || (name.startsWith('suite.') && this.unit?.isInBareSuite))
        return trace(name, attributes, action)
      const span = (): Promise<unknown> => this.#runSpan(name, () => trace(name, attributes, action))
      return name.startsWith('suite.') ? this.#aroundSuiteSpan(name, span) : span()
    }
  }

  #runSpan(name: string, action: Callable): Promise<unknown> {
    let span = action
    const isTest = name === 'test.callback'
    if (name === 'test.beforeEach') this.unit?.attempt?.showCounts()
    this.#events.running.forEach((test) => {
      if (name === 'test.onFinished' || name === 'test.onFailed') guardTestHooks(test, this.#catcher, this.#phases)
      if (!isTest || isBounded(test.timeout)) return
      // Among concurrent tests, nothing says whose span this is.
      if (this.#events.running.size === 1) span = this.#phases.untimed(span)
      else if (!this.#resumeAfter.has(test)) this.#resumeAfter.set(test, this.#phases.suspend())
    })
    return this.#phases.during(isTest ? 'test' : 'hook', this.#catcher.guard(span))
  }

  async #aroundSuiteSpan(name: string, span: () => Promise<unknown>): Promise<unknown> {
    const unit = this.unit as UnitDriver
    if (name === 'suite.beforeAll') {
      const cleanUps = await span()
      await unit.afterSetUp()
      return cleanUps
    }
    if (name === 'suite.afterAll') unit.beforeCleanUp()
    try {
      return unit.isInInheritedSuite ? undefined : await span()
    } finally {
      unit.afterCleanUp()
    }
  }

  #adaptAttempts(): void {
    const runner = this.#runner
    const { onBeforeTryTask, onAfterTryTask, onAfterRetryTask, onTaskFinished } = runner
    const guarded = (hook: Runner['onAfterTryTask'], after?: (test: Test) => void): NonNullable<typeof hook> =>
      this.#catcher.guard(async (test, counts) => {
        await hook?.call(runner, test as Test, this.unit?.attempt?.counts ?? (counts as object))
        after?.(test as Test)
      })
    runner.onBeforeTryTask = guarded(onBeforeTryTask)
    runner.onAfterTryTask = guarded(onAfterTryTask)
    runner.onAfterRetryTask = guarded(onAfterRetryTask, (test) => {
      const error = this.#lastErrorOf(test)
      if (this.unit?.attempt) this.unit.attempt.end()
      else if (error) matchWholeMessage(test, error)
    })
    if (onTaskFinished) runner.onTaskFinished = this.#catcher.guard(onTaskFinished as Callable)
  }

  #lastErrorOf({ result }: Task): Record<string, unknown> | undefined {
    const error = result?.state === 'fail' ? result.errors?.[result.errors.length - 1] : undefined
    return error && this.#parts.sanitizer.uncut(error)
  }

  #onEvent(id: string, event: string): void {
    const { unit } = this
    const { host } = this.#parts
    const task = unit?.tasks.get(id)
    if (!unit || !task) return
    unit.onEvent(task, event)
    if (!unit.includes(task)) return
    if (event === 'test-prepare') {
      this.latestTest = task
      if (task.result?.state === 'run') unit.attempt?.begin()
    } else if (event === 'test-finished') {
      this.#resumeAfter.get(task)?.()
      const options = task === this.latestTest && unit.attempt?.optionsAfter(this.#lastErrorOf(task))
      if (options) host.sendWithNext({ type: 'attempt', options })
    }
    const endsFile = task === this.#file && event === 'suite-finished'
    if (endsFile || (task.type === 'suite' && event === 'after-hook-end')) this.#events.sendAmendments(task)
    const changes = event === 'test-finished' || endsFile ? this.#snapshots?.takeChanges(id) : undefined
    if (changes) host.sendWithNext({ type: 'snapshots', changes })
    this.#events.send(task, event)
  }
}
