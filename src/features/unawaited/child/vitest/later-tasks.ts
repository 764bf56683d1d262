// Vitest's runner is given the tasks that follow a process's own. They are passed over, unless its tests have left work.
import process from 'node:process'
import type { CollectedFile, Environment, Hooks } from '../../../../child/feature.ts'
import { withRealBuiltins as real } from '../../../../child/node/builtins.ts'
import type { Suite, Task, Test } from '../../../../shared/vitest/tasks.ts'
import type { RunJob } from '../../../../shared/wire/jobs.ts'
import type { FeatureOrder, FromChild } from '../../../../shared/wire/messages.ts'
import { after, childrenOf } from '../../later.ts'
import { LateWork } from '../late-work.ts'
import { PendingWork } from '../pending-work.ts'

type Action = () => unknown
type Attributes = Record<string, string>

const { nextTick } = process

export class LaterTasks implements Hooks {
  readonly #environment: Environment
  /** As the file declared them. */
  readonly #children = new Map<Task, Task[]>()
  /** By the id of the first: a later suite, or later tests that have the same hooks. */
  readonly #later = new Map<string, Task[]>()
  #file!: CollectedFile
  #job: RunJob | undefined
  #hasReachedLast = false
  #hideLater: (() => void) | undefined
  /** Set from the first of the process's own tests on. `late` is decided once those are over. */
  #tests: { last: Test; work: PendingWork; late?: LateWork | false } | undefined

  constructor(environment: Environment) {
    this.#environment = environment
  }

  onLoaded(file: CollectedFile): void {
    const { runner, unit } = file
    const trace = runner.trace as NonNullable<typeof runner.trace>
    this.#file = file
    real(() => {
      for (const task of unit.tasks.values())
        if (task.type === 'suite') this.#children.set(task, childrenOf(task, runner.config.sequence.seed ?? 0))
    })
    runner.trace = (name, attributes, action) => {
      const span = (): unknown => trace(name, attributes, action)
      if (name === 'run.test' || name === 'run.suite') return this.#runTask(attributes as Attributes, span)
      if (name === 'suite.beforeAll') return this.#setUp(span)
      return name === 'suite.afterAll' || name === 'suite.cleanup' ? this.#cleanUp(span, attributes as Action) : span()
    }
  }

  onRun(job: RunJob, { runner }: CollectedFile): void {
    this.#job = job
    if (job.isControl) Object.assign(runner, { runTask() {}, onAfterTryTask() {} })
  }

  onOrder(order: FeatureOrder): void {
    if (order.type === 'unawaited:resume') this.#late?.resume(order)
  }

  intercept(message: FromChild): boolean {
    const late = this.#late
    if (!late) return false
    const endsFile = message.type === 'event' && message.event === 'suite-finished' && !this.#file.unit.openSuite
    if (endsFile) real(() => late.end())
    return late.intercept(message)
  }

  get #late(): LateWork | undefined {
    return this.#tests?.late || undefined
  }

  /** Vitest reads the suite's tasks next. A template that shares this set-up does not know its forks' jobs yet. */
  async #setUp(span: Action): Promise<unknown> {
    const suite = this.#file.unit.openSuite as Suite
    const cleanUps = await span()
    if (!this.#job || (this.#job.isFollowed && this.#job.leaves)) real(() => this.#showLater(suite))
    return cleanUps
  }

  #showLater(suite: Suite): void {
    const [tasks, all] = [suite.tasks, this.#children.get(suite) ?? []]
    const own = this.#file.unit.includes(suite) ? tasks : []
    if (own.length === all.length || (own.length === 0 && !this.#late)) return
    const later = own.length > 0 ? after(own.at(-1) as Task, all) : all.filter(({ mode }) => mode === 'run')
    const firsts: Task[] = []
    for (const task of later) {
      const first = firsts.at(-1)
      if (own.includes(task)) continue
      if (task.type === 'test' && first?.type === 'test') this.#later.get(first.id)?.push(task)
      else this.#later.set(task.id, [task]) && firsts.push(Object.assign(task, { concurrent: false }))
    }
    Object.assign(suite, { tasks: [...own, ...firsts], shuffle: false })
    this.#hideLater = () => {
      suite.tasks = tasks
      this.#hideLater = undefined
    }
  }

  async #runTask(attributes: Attributes, span: Action): Promise<unknown> {
    const id = (attributes['vitest.test.id'] ?? attributes['vitest.suite.id']) as string
    this.#hideLater?.()
    const [task, later] = real(() => [this.#file.unit.tasks.get(id), this.#later.get(id)] as const)
    if (later) return this.#tests?.late === false ? undefined : (await this.#decide())?.standIn(later, span)
    const job = this.#job
    this.#hasReachedLast ||= id === job?.leaves?.[job.leaves.length - 1]
    if (task?.type !== 'test' || !job?.isFollowed || !job.leaves) return span()
    const work =
      this.#tests?.work ?? real(() => new PendingWork(this.#environment.awaitsAnswer, job.isFirstInSuite === true))
    this.#tests = { last: task, work }
    await span()
    return isTriedAgain(task, job) ? (await this.#decide())?.standIn([task], span) : undefined
  }

  async #cleanUp(span: Action, hooks: Action): Promise<unknown> {
    const { unit } = this.#file
    this.#hideLater?.()
    if (unit.isInInheritedSuite) await this.#decide()
    return this.#late && unit.includes(unit.openSuite as Suite) ? this.#late.cleanUp(span, hooks) : span()
  }

  /** The event loop must not turn before a stand-in has begun, as no hook would guard what then ran. */
  async #decide(): Promise<LateWork | undefined> {
    const tests = this.#tests
    if (tests && tests.late === undefined && this.#hasReachedLast) {
      await new Promise((resolve) => nextTick(resolve))
      tests.late = real(() => tests.work.exists && new LateWork(this.#environment, this.#file, tests.work, tests.last))
    }
    return this.#late
  }
}

function isTriedAgain({ result, retry = 0, repeats = 0 }: Test, { attempt }: RunJob): boolean {
  if (!attempt || result?.state === 'skip') return false
  const retries = typeof retry === 'number' ? retry : (retry.count ?? 0)
  return attempt.repeat < repeats || (result?.state === 'fail' && attempt.retry < retries)
}
