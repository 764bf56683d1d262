import { EventEmitter } from 'node:events'
import type { PoolOptions, PoolWorker, WorkerRequest } from 'vitest/node'
import type { Options } from '../../options/options.ts'
import { fileGate } from '../process/room.ts'
import type { TestProcess } from '../process/test-process.ts'
import { rulesFor } from '../supervise/rules.ts'
import { MessageValidator } from '../vitest/message-validator.ts'
import { POOL_NAME } from '../vitest/pool-name.ts'
import { Project } from '../vitest/project.ts'
import type { RunRequest, StartRequest } from '../vitest/requests.ts'
import { checkVersion } from '../vitest/version.ts'
import { VitestClient } from '../vitest/vitest-client.ts'
import type { Feature } from './feature.ts'
import { loadRegistry } from './registry.ts'
import { Run } from './run.ts'
import { runFile } from './run-file.ts'

/** What Vitest takes for one worker. It lives in the main process, and has a file's real processes behind it. */
export class IsolateWorker implements PoolWorker {
  readonly name = POOL_NAME
  readonly #project: Project
  readonly #run: Run
  readonly #events = new EventEmitter()
  readonly #client = new VitestClient((message) => this.#events.emit('message', message))
  readonly #active = new Set<TestProcess>()
  readonly #cancellation = new AbortController()
  readonly #options: Options
  readonly #features: Feature[]
  #start: StartRequest | undefined

  constructor(poolOptions: PoolOptions, options: Options, features: Feature[]) {
    const untested = checkVersion(poolOptions.project.vitest.version)
    this.#project = new Project(poolOptions)
    this.#run = Run.of(this.#project)
    if (untested) this.#run.notices.add(untested)
    this.#options = options
    this.#features = features
  }

  on(event: string, listener: (argument: unknown) => void): void {
    this.#events.on(event, listener)
  }

  off(event: string, listener: (argument: unknown) => void): void {
    this.#events.off(event, listener)
  }

  deserialize(message: unknown): unknown {
    return message
  }

  /** Not even under `isolate: false`. */
  canReuse(): boolean {
    return false
  }

  async start(): Promise<void> {}

  /** Vitest only calls this before a file's end where the user insists, as with a second Ctrl-C. */
  async stop(): Promise<void> {
    this.#client.close()
    this.abort()
  }

  abort(): void {
    this.#cancellation.abort()
    for (const process of this.#active) process.kill()
  }

  send(message: WorkerRequest): void {
    if (!message.__vitest_worker_request__) this.#onRpc(message as never)
    else if (message.type === 'start') {
      this.#start = message
      this.#respond('started')
    } else if (message.type === 'stop') this.#respond('stopped')
    else if (message.type === 'run' || message.type === 'collect') {
      void this.#runFiles(message).then(
        () => this.#respond('testfileFinished'),
        (error: Error) => this.#stopTheRun(error),
      )
    }
  }

  #onRpc(message: { t: 'q' | 's'; i: string; m?: string }): void {
    if (message.t === 's') this.#client.receive(message)
    else if (message.m === 'onCancel') {
      this.#cancellation.abort()
      for (const process of this.#active) process.cancel(message)
    }
  }

  #respond(type: string, error?: Error): void {
    queueMicrotask(() => this.#events.emit('message', { __vitest_worker_response__: true, type, error }))
  }

  /** A wrong setting, or a fault of the pool's own: the next file would fare no better. */
  #stopTheRun(error: Error): void {
    this.#respond('testfileFinished', this.#run.isFirstToSay(error.message) ? error : undefined)
    this.#project.cancelRun()
  }

  async #runFiles(request: RunRequest): Promise<void> {
    const [start, project, run, client] = [this.#start as StartRequest, this.#project, this.#run, this.#client]
    run.users.add(this)
    const giveUpSlot = await run.slots.claim(start.poolId)
    try {
      const types = this.#options.superjson ? await loadRegistry(this.#options.superjson, project) : undefined
      const options = { ...this.#options, superjson: types?.path }
      const supervision = {
        rules: rulesFor(project, options.memoryLimit, run.processes.roots.reaper),
        validator: new MessageValidator(options.sanitize, types?.registry),
        active: this.#active,
        cancelled: this.#cancellation.signal,
      }
      for (const specification of request.context.files)
        await fileGate.run(() =>
          runFile({
            options,
            features: this.#features.map((feature) => run.hooksOf(feature)),
            project,
            run,
            client,
            supervision,
            request: { start, run: request, specification },
          }),
        )
    } finally {
      await client.drained()
      giveUpSlot()
      run.users.delete(this)
    }
  }
}
