import { type File, type Suite, type Task, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import type { Job, RunJob } from '../../shared/wire/jobs.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import { findHolding } from '../node/holding.ts'
import { forkDepth } from '../node/own-process.ts'
import { SingleAttempt } from './attempt.ts'
import type { Host } from './host.ts'
import type { Vitest } from './modules.ts'
import { Narrowing } from './narrowing.ts'

interface Parts {
  vitest: Vitest
  host: Host
  hasScopedFixtures(): boolean
  /** Called as a job takes over, in the process that does it. */
  onJob(job: Job): Promise<void>
}

/** Steers Vitest's runner through a loaded file, to the tests or the set-up that the current job asks for. */
export class UnitDriver {
  readonly tasks: Map<string, Task>
  attempt: SingleAttempt | undefined
  readonly #file: File
  readonly #parts: Parts
  /** The suites that the runner is in, each with the depth of the fork that entered it. */
  readonly #open: { suite: Suite; depth: number }[] = []
  #job: Job | undefined
  #narrowing: Narrowing | undefined
  #hasStartedTest = false

  constructor(file: File, parts: Parts) {
    this.#file = file
    this.#parts = parts
    this.tasks = new Map([...tasksIn(file)].map((task) => [task.id, task]))
  }

  get isPartOfFile(): boolean {
    return this.#job?.kind === 'run' && Boolean(this.#job.leaves?.length)
  }

  /** The innermost suite that the runner is in. */
  get openSuite(): Suite | undefined {
    return this.#open[this.#open.length - 1]?.suite
  }

  /** Whether a suite or a fixture that this process has set up has yet to be cleaned up. */
  get hasCleanUpAhead(): boolean {
    const isOwn = ({ suite, depth }: { suite: Suite; depth: number }): boolean =>
      depth === forkDepth() && this.hasHooks(suite)
    return this.#open.some(isOwn) || this.#parts.hasScopedFixtures()
  }

  /** Whether the runner is about to clean up after a set-up that the template ran, and will clean up after. */
  get isInInheritedSuite(): boolean {
    return (this.#open.at(-1)?.depth ?? Number.POSITIVE_INFINITY) < forkDepth()
  }

  get suitesWithHooks(): string[] {
    return [...this.tasks.values()].flatMap((task) => (task.type === 'suite' && this.hasHooks(task) ? [task.id] : []))
  }

  /** Whether the runner is in a suite that has no hooks of its own, on its way to or from a single test. */
  get isInBareSuite(): boolean {
    return this.#isBare(this.openSuite)
  }

  /** Follows the runner through such a suite, and returns it if nothing has happened there that is worth a message. */
  passThrough(id: string, event: string): Task | undefined {
    const suite = this.tasks.get(id)
    if (!this.#isBare(suite) || suite?.mode !== 'run' || !this.includes(suite)) return undefined
    const [errors, heap] = [suite.result?.errors, suite.result?.heap]
    if (!event.startsWith('suite-') || errors || heap || Reflect.ownKeys(suite.meta).length > 0) return undefined
    this.onEvent(suite, event)
    return suite
  }

  includes(task: Task): boolean {
    return this.#narrowing?.includes(task) ?? true
  }

  begin(job: Job): Promise<void> {
    this.#job = job
    withRealBuiltins(() => {
      if (job.kind === 'run') this.#select(job)
      else if (job.kind === 'set-up') this.#narrowing = Narrowing.around(this.tasks.get(job.suite) as Suite)
      else if (job.kind === 'tear-down') {
        for (const [id, state] of job.states) Object.assign(this.tasks.get(id) as Task, { result: { state } })
      }
    })
    return this.#parts.onJob(job)
  }

  onEvent(task: Task, event: string): void {
    if (task.type === 'test') {
      if (event === 'test-prepare' && task.result) this.#onTestStart()
    } else if (event === 'suite-prepare') {
      this.#open.push({ suite: task, depth: forkDepth() })
      if (this.#hooksOf(task, 'beforeAll') + this.#hooksOf(task, 'aroundAll') === 0) this.#narrow(task)
    } else if (event === 'before-hook-end') this.#narrow(task)
    else if (event === 'suite-finished') {
      this.#open.splice(
        this.#open.findLastIndex(({ suite }) => suite === task),
        1,
      )
    }
  }

  /** Call as an `aroundAll` hook lets its suite run. */
  onAroundAll(suite: Suite): void {
    if (this.#hooksOf(suite, 'beforeAll') === 0) this.#narrow(suite)
  }

  /** Call once a suite's `beforeAll` hooks have passed. A template waits here for the jobs of its forks. */
  async afterSetUp(): Promise<void> {
    const suite = this.openSuite
    if (!suite || !this.#isTarget(suite)) return
    await this.begin(await this.#parts.host.nextJob())
    // A fork that was made for a run that has since been cancelled has no tests.
    if (!this.includes(suite)) this.#narrowing = Narrowing.around(suite)
    withRealBuiltins(() => this.#narrowing?.apply(suite))
  }

  /** Call before a suite's `afterAll` hooks. */
  beforeCleanUp(): void {
    const suite = this.openSuite
    if (suite && this.#job?.kind !== 'run') this.#narrowing?.undo(suite)
  }

  /** Call after them. Vitest fails a suite in which it finds no test. */
  afterCleanUp(): void {
    const suite = this.openSuite
    if (suite && !hasTests(suite)) this.#narrowing?.undo(suite)
  }

  /** Any of them may clean up: a `beforeAll` by what it returns. */
  hasHooks(suite: Suite): boolean {
    return this.#hooksOf(suite, 'afterAll') + this.#hooksOf(suite, 'aroundAll') + this.#hooksOf(suite, 'beforeAll') > 0
  }

  #select({ leaves: ids, attempt }: RunJob): void {
    const leaves = ids?.map((id) => this.tasks.get(id) as Task)
    this.#narrowing = leaves && new Narrowing(leaves)
    if (leaves?.length === 0 && this.#open.length === 0) this.#file.mode = 'skip'
    this.attempt = attempt && new SingleAttempt(leaves?.[0] as Test, attempt, this.#parts.vitest.judgesEachAttempt)
  }

  #onTestStart(): void {
    if (!this.isPartOfFile || this.#hasStartedTest) return
    this.#hasStartedTest = true
    const holding = findHolding(this.hasCleanUpAhead)
    if (holding !== 'nothing') this.#parts.host.sendWithNext({ type: 'holds', holding })
  }

  #narrow(suite: Suite): void {
    if (!this.#isTarget(suite)) this.#narrowing?.apply(suite)
  }

  #isBare(task: Task | undefined): boolean {
    return this.attempt !== undefined && task?.type === 'suite' && task !== this.#file && !this.hasHooks(task)
  }

  #isTarget(suite: Suite): boolean {
    return this.#job?.kind === 'set-up' && this.#job.suite === suite.id
  }

  #hooksOf(suite: Suite, name: string): number {
    return this.#parts.vitest.TestRunner.getSuiteHooks(suite)?.[name]?.length ?? 0
  }
}

function hasTests(task: Task): boolean {
  return task.type === 'test' || task.tasks.some(hasTests)
}
