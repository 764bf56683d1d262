// What a process does for the search: it follows a trial's tests, and watches memory and the disk as they run.
import type { CollectedFile, Environment } from '../../../child/feature.ts'
import { withRealBuiltins as real } from '../../../child/node/builtins.ts'
import { ancestorsOf, type Suite, type Task, type Test } from '../../../shared/vitest/tasks.ts'
import type { FeatureJobs } from '../../../shared/wire/jobs.ts'
import type { Note, NotesOrder, TrialOrder, WatchOrder } from '../messages.ts'
import { DiskWatch } from './node/disk-watch.ts'
import { StateWatch } from './state-watch.ts'
import { loadedModules, onEachModule } from './vitest/own-state.ts'
import { resetAsConfigured, type Steps, type TrialRunner, watchSteps } from './vitest/runner-steps.ts'
import { SharedWorker } from './vitest/shared-worker.ts'

const MOST_WRITES = 5000

export class TrialProcess {
  readonly #environment: Environment
  readonly #disk: DiskWatch
  readonly #worker: SharedWorker
  /** The file whose tests are next. */
  #file: TrialRunner | undefined
  /** Set for the one file of a search within it. Between files, a file's own variables are of no interest. */
  readonly #ownTasks: Map<string, Task> | undefined
  #watch: StateWatch | undefined

  constructor(environment: Environment, loaded: CollectedFile | undefined) {
    this.#environment = environment
    this.#ownTasks = loaded?.unit.tasks
    this.#disk = new DiskWatch(environment.host)
    this.#worker = new SharedWorker(environment)
  }

  record(isQuick: boolean): string[] {
    const { vitest, moduleRunner, start, state } = this.#environment
    const { vi, chai, TestRunner } = vitest
    if (!this.#watch) onEachModule(moduleRunner, (module) => this.#watch?.recordModule(module))
    this.#watch ??= new StateWatch({
      ...{ vi, isQuick, budgets: start.budgets, moduleRunner, setupFiles: state.config.setupFiles },
      ...{ assertionPrototype: chai.Assertion.prototype, withRealBuiltins: real },
    })
    const functionsOf = (task: Task): unknown[] =>
      task.type === 'test' ? [TestRunner.getTestFn(task)] : Object.values(TestRunner.getSuiteHooks(task) ?? {}).flat()
    const [functions, modules] = real(() => [
      [...(this.#ownTasks?.values() ?? [])].flatMap((task) =>
        functionsOf(task).map((each): [unknown, string] => [each, task.id]),
      ),
      loadedModules(moduleRunner),
    ])
    return this.#watch.record(functions, modules)
  }

  skipConstants(names: [script: string, names: string[]][]): void {
    this.#watch?.skipConstants(names)
  }

  compare({ undo, only }: WatchOrder): void {
    if (this.#watch) this.#environment.host.send({ type: 'explain:state', report: this.#watch.finish(undo, only) })
  }

  async load({ specification, backups, wantsTree }: FeatureJobs['explain:load']): Promise<unknown> {
    this.#file = await this.#worker.load(specification, ({ id }) => this.#disk.follow(id, backups))
    return this.#worker.describe(wantsTree)
  }

  async run({ leaves, trial, isLast }: FeatureJobs['explain:run']): Promise<void> {
    const file = this.#file as TrialRunner
    const { id } = real(() => [...file.tasks.values()][0] as Task)
    // To load a file is to run its setup files and its top level.
    const load = { test: id, hooks: { name: 'beforeAll' as const, suite: id } }
    const { onEnd } = this.#follow(file, leaves, trial, load)
    await this.#worker.run(leaves)
    onEnd?.()
    if (isLast) await this.#worker.tearDown()
  }

  /** For the file that the core has loaded. */
  follow({ runner, unit, snapshots }: CollectedFile, leaves: string[], order: TrialOrder): void {
    this.#follow({ runner, tasks: unit.tasks, snapshots }, leaves, order)
  }

  #follow(file: TrialRunner, leaves: string[], order: TrialOrder, load?: Omit<Note<string>, 'writes'>): Steps {
    return real(() => {
      const tests = leaves.flatMap((id) => (file.tasks.get(id) as Test | undefined) ?? [])
      const counts = new Map(order.snapshotCounts)
      for (const test of order.asWritten ? [] : tests) {
        Object.assign(test, { retry: 0, repeats: 0 })
        for (const task of [test, ...ancestorsOf(test)]) task.concurrent = false
      }
      // The hooks of a suite count as those of its first test.
      const firstIn = (task: Task): Task =>
        task.type === 'test' ? task : (tests.find((test) => ancestorsOf(test).includes(task)) ?? task)
      const steps =
        (order.watch && this.#watchSteps(tests, order.watch)) ??
        (order.notes && this.#noteSteps(order.notes, firstIn, load)) ??
        {}
      watchSteps(file.runner, {
        ...steps,
        onEnter: (task) => {
          steps.onEnter?.(task)
          real(() => {
            file.snapshots?.leaveSavingToAnother(counts.get(task.id))
            this.#disk.follow(firstIn(task).id, order.backups)
          })
        },
      })
      return steps
    })
  }

  /** Watches from just before the culprits to just before the last test. */
  #watchSteps(tests: Test[], order: WatchOrder): Steps {
    const victim = tests.at(-1) as Test
    if (tests.length === 1)
      return {
        onEnter: (task) => task === victim && this.#watch?.begin(order.only),
        onRetry: () => this.compare(order),
      }
    // The hooks of a suite that only the culprits are in count as theirs.
    const [start, end] = [
      outermostApartFrom(tests[0] as Test, victim),
      outermostApartFrom(victim, tests.at(-2) as Test),
    ]
    return {
      onEnter: (task) => {
        if (task === start) this.#watch?.begin(order.only)
        else if (task === end) this.compare(order)
      },
    }
  }

  /** Says what each test changes, apart from the hooks before it. */
  #noteSteps(
    { only }: NotesOrder,
    firstIn: (task: Task) => Task,
    load: Omit<Note<string>, 'writes'> | undefined,
  ): Steps {
    const { vitest, host, state } = this.#environment
    const has = (suite: Suite, names: string[]): boolean =>
      names.some((name) => vitest.TestRunner.getSuiteHooks(suite)?.[name]?.length)
    const changed = new Set<string>()
    const open: Suite[] = []
    let pending = load
    let latest = load?.test ?? ''
    const flush = (): void => {
      if (!pending || !this.#watch) return
      if (!pending.hooks) resetAsConfigured(vitest.vi, state.config)
      // Most of what a `beforeEach` changes is what an earlier test has changed, and the rest shows after the test.
      const writes = this.#watch.advance(
        pending.hooks?.name === 'beforeEach' ? real(() => [...changed]) : only,
        pending.hooks?.name === 'beforeAll',
        pending.hooks?.suite ?? pending.test,
      )
      real(() => {
        for (const { container } of writes) changed.add(container)
      })
      if (writes.length > 0)
        host.sendWithNext({
          type: 'explain:note',
          note: { ...pending, writes: real(() => writes.slice(0, MOST_WRITES)) },
        })
      pending = undefined
    }
    const noteOf = (task: Task): typeof pending => {
      const test = firstIn(task).id
      if (task.type === 'suite')
        return has(task, ['beforeAll', 'aroundAll'])
          ? { test, hooks: { name: 'beforeAll', suite: task.id } }
          : undefined
      const suite = ancestorsOf(task).find((each) => has(each, ['beforeEach', 'aroundEach']))
      return { test, hooks: suite && { name: 'beforeEach', suite: suite.id } }
    }
    return {
      onEnter(task) {
        flush()
        pending = real(() => noteOf(task))
        if (task.type === 'suite') open[open.length] = task
        else latest = task.id
      },
      onBody() {
        if (!pending?.hooks) return
        const { test } = pending
        flush()
        pending = { test }
      },
      onCleanUp() {
        flush()
        const suite = open[open.length - 1] as Suite
        // Vitest itself restores the spies after a file.
        if (suite === suite.file || real(() => has(suite, ['beforeAll', 'afterAll', 'aroundAll'])))
          pending = { test: latest, hooks: { name: 'afterAll', suite: suite.id } }
      },
      onLeave: () => open.length--,
      onEnd: flush,
    }
  }
}

function outermostApartFrom(test: Test, other: Test): Task {
  const shared = ancestorsOf(other)
  return ancestorsOf(test).findLast((suite) => !shared.includes(suite)) ?? test
}
