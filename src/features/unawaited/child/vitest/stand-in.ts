// A stand-in is a test that Vitest runs with all its hooks and fixtures, and another body. No reporter hears of it.

import type { AsyncLocalStorage } from 'node:async_hooks'
import process from 'node:process'
import type { CollectedFile } from '../../../../child/feature.ts'
import { wrap } from '../../../../child/node/patches.ts'
import { onEachTimer } from '../../../../child/node/timers.ts'
import type { Host } from '../../../../child/vitest/host.ts'
import type { Task, TaskResult, Test } from '../../../../shared/vitest/tasks.ts'
import type { FromChild } from '../../../../shared/wire/messages.ts'

const { getBuiltinModule } = process

export class StandIns {
  readonly #file: CollectedFile
  readonly #host: Host
  /** Set in the hooks of a stand-in, and in all that they start. */
  readonly #inHooks: AsyncLocalStorage<true> = new (getBuiltinModule('node:async_hooks').AsyncLocalStorage)()
  #current: Test | undefined

  /** Make it once the process's own tests are over. */
  constructor(file: CollectedFile, host: Host, onTimerOfHook: (timer: object) => void) {
    this.#file = file
    this.#host = host
    onEachTimer((timer) => this.isInHooks && onTimerOfHook(timer))
    file.runner.config.bail = 0
    // This is where Vitest counts a test's assertions.
    file.runner.onAfterTryTask = () => {}
    for (const key of ['onTestAnnotate', 'onTestArtifactRecord'])
      if (key in file.runner) wrap(file.runner, key, (call, [, artifact]) => (this.isInHooks ? artifact : call()))
  }

  get isInHooks(): boolean {
    return this.#inHooks.getStore() === true
  }

  /** Whether the message is the stand-in's doing. */
  hides(message: FromChild): boolean {
    if (message.type === 'event') return message.task === this.#current?.id
    const isOutput = ['log', 'draft', 'unhandled', 'attempt', 'snapshots'].includes(message.type)
    return isOutput && this.isInHooks
  }

  /** Runs hooks that are not this process's to report. */
  unreported<Result>(action: () => Result): Result {
    return this.#inHooks.run(true, action)
  }

  /** `run` is Vitest's. Resolves to the result that the task got, and leaves the task as it was. */
  async run(task: Task, run: () => unknown): Promise<TaskResult | undefined> {
    const { result, mode, meta } = task
    task.meta = { ...meta }
    // Vitest passes over a test that has failed, as one has that is to be retried.
    if (task.type === 'test') delete task.result
    await this.unreported(run)
    const got = task.result
    Object.assign(task, { result, mode, meta })
    return got
  }

  /** `snapshotOwner` is the test whose `expect` the work may use. Resolves to nothing unless the body was reached. */
  async runTest(
    test: Test,
    run: () => unknown,
    body: () => Promise<void>,
    snapshotOwner: Task,
  ): Promise<TaskResult | undefined> {
    const { runner, snapshots } = this.#file
    let isReached = false
    Object.assign(test, { retry: 0, repeats: 0, fails: false })
    runner.runTask = async () => {
      isReached = true
      // A hook's snapshot of a test without its body is of no use.
      snapshots?.takeChanges(test.id)
      await body()
      this.#sendSnapshots([snapshotOwner, test])
    }
    this.#current = test
    const result = await this.run(test, run)
    this.#current = undefined
    snapshots?.takeChanges(test.id)
    return isReached ? result : undefined
  }

  #sendSnapshots(owners: Task[]): void {
    const { snapshots } = this.#file
    if (!snapshots?.hasChanged) return
    for (const { id } of owners) {
      const changes = snapshots.takeChanges(id)
      if (changes) this.#inHooks.exit(() => this.#host.send({ type: 'snapshots', changes: { ...changes, counts: [] } }))
    }
  }
}
