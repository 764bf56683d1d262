import { type File, type Suite, type Task, type Test, tasksIn } from '../../shared/vitest/tasks.ts'
import type { Job, RunJob } from '../../shared/wire/jobs.ts'
import { findHolding } from '../activity/holding.ts'
import { Leftovers } from '../activity/leftovers.ts'
import { PendingWork } from '../activity/pending-work.ts'
import { withRealBuiltins } from '../builtins.ts'
import { forkDepth } from '../own-process.ts'
import { SingleAttempt } from './attempt.ts'
import type { Host } from './host.ts'
import type { Vitest } from './modules.ts'
import { Narrowing } from './narrowing.ts'

interface Parts {
  vitest: Vitest
  host: Host
  awaitsAnswer(): boolean
  hasScopedFixtures(): boolean
  /** Called as a job takes over, in the process that does it. */
  onJob(job: Job): void
}

/** Steers Vitest's runner through a loaded file, to the tests or the set-up that the current job asks for. */
export class UnitDriver {
  readonly tasks: Map<string, Task>
  attempt: SingleAttempt | undefined
  leftovers: Leftovers | undefined
  readonly #file: File
  readonly #parts: Parts
  /** The suites that the runner is in, each with the depth of the fork that entered it. */
  readonly #open: { suite: Suite; depth: number }[] = []
  #job: Job | undefined
  #narrowing: Narrowing | undefined
  #assertionsBefore = 0

  constructor(file: File, parts: Parts) {
    this.#file = file
    this.#parts = parts
    this.tasks = new Map([...tasksIn(file)].map((task) => [task.id, task]))
  }

  get isPartOfFile(): boolean {
    return this.#job?.kind === 'run' && Boolean(this.#job.leaves?.length)
  }

  /** Whether the runner is about to clean up after a set-up that the template ran, and will clean up after. */
  get isInInheritedSuite(): boolean {
    return (this.#open.at(-1)?.depth ?? Number.POSITIVE_INFINITY) < forkDepth()
  }

  get suitesWithHooks(): string[] {
    return [...this.tasks.values()].flatMap((task) => (task.type === 'suite' && this.#hasHooks(task) ? [task.id] : []))
  }

  /** Whether the runner is in a suite that has no hooks of its own, on its way to or from a single test. */
  get isInBareSuite(): boolean {
    return this.#isBare(this.#open[this.#open.length - 1]?.suite)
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

  begin(job: Job): void {
    this.#job = job
    withRealBuiltins(() => {
      if (job.kind === 'run') this.#select(job)
      else if (job.kind === 'set-up') this.#narrowing = Narrowing.around(this.tasks.get(job.suite) as Suite)
      else if (job.kind === 'tear-down') {
        for (const [id, state] of job.states) Object.assign(this.tasks.get(id) as Task, { result: { state } })
      }
    })
    this.#parts.onJob(job)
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
    const suite = this.#open.at(-1)?.suite
    if (!suite || !this.#isTarget(suite)) return
    this.begin(await this.#parts.host.nextJob())
    // A fork that was made for a run that has since been cancelled has no tests.
    if (!this.includes(suite)) this.#narrowing = Narrowing.around(suite)
    withRealBuiltins(() => this.#narrowing?.apply(suite))
  }

  /** Call before a suite's `afterAll` hooks. */
  async beforeCleanUp(): Promise<void> {
    const [job, suite] = [this.#job, this.#open.at(-1)?.suite]
    if (!suite) return
    if (job?.kind !== 'run') {
      this.#assertionsBefore = this.#assertions
      return this.#narrowing?.undo(suite)
    }
    const isFile = suite === this.#file
    const hasOwnCleanUp = !this.isInInheritedSuite && this.#hasHooks(suite)
    if (job.lingersIn?.includes(suite.id) && (isFile || hasOwnCleanUp))
      await this.leftovers?.linger(suite.id, this.#hasCleanUpAhead())
    if (isFile) this.leftovers?.giveUp()
  }

  /** Call after them. Vitest fails a suite in which it finds no test. */
  afterCleanUp(): void {
    const suite = this.#open.at(-1)?.suite
    if (this.#job?.kind === 'tear-down' && this.#assertions > this.#assertionsBefore)
      this.#parts.host.sendWithNext({ type: 'asserted' })
    if (suite && !hasTests(suite)) this.#narrowing?.undo(suite)
  }

  get #assertions(): number {
    return (this.#parts.vitest.expect.getState() as { assertionCalls: number }).assertionCalls
  }

  #select({ leaves: ids, attempt }: RunJob): void {
    const leaves = ids?.map((id) => this.tasks.get(id) as Task)
    this.#narrowing = leaves && new Narrowing(leaves)
    if (leaves?.length === 0 && this.#open.length === 0) this.#file.mode = 'skip'
    this.attempt = attempt && new SingleAttempt(leaves?.[0] as Test, attempt, this.#parts.vitest.judgesEachAttempt)
  }

  #onTestStart(): void {
    const { host, awaitsAnswer } = this.#parts
    if (this.isPartOfFile && !this.leftovers) {
      const holding = findHolding(this.#hasCleanUpAhead())
      if (holding !== 'nothing') host.sendWithNext({ type: 'holds', holding })
      this.leftovers = new Leftovers(
        host.send,
        new PendingWork(awaitsAnswer, (this.#job as RunJob).awaitsSetUp === true),
      )
    }
  }

  #narrow(suite: Suite): void {
    if (!this.#isTarget(suite)) this.#narrowing?.apply(suite)
  }

  #isBare(task: Task | undefined): boolean {
    return this.attempt !== undefined && task?.type === 'suite' && task !== this.#file && !this.#hasHooks(task)
  }

  #isTarget(suite: Suite): boolean {
    return this.#job?.kind === 'set-up' && this.#job.suite === suite.id
  }

  #hasCleanUpAhead(): boolean {
    const isOwn = ({ suite, depth }: { suite: Suite; depth: number }): boolean =>
      depth === forkDepth() && this.#hasHooks(suite)
    return this.#open.some(isOwn) || this.#parts.hasScopedFixtures()
  }

  /** Any of them may clean up: a `beforeAll` by what it returns. */
  #hasHooks(suite: Suite): boolean {
    return this.#hooksOf(suite, 'afterAll') + this.#hooksOf(suite, 'aroundAll') + this.#hooksOf(suite, 'beforeAll') > 0
  }

  #hooksOf(suite: Suite, name: string): number {
    return this.#parts.vitest.TestRunner.getSuiteHooks(suite)?.[name]?.length ?? 0
  }
}

function hasTests(task: Task): boolean {
  return task.type === 'test' || task.tasks.some(hasTests)
}
