import { EventEmitter } from 'node:events'
import type { PoolOptions, PoolWorker, WorkerRequest } from 'vitest/node'
import type { Options } from '../options/options.ts'
import type { Registry } from '../shared/sanitize/registered.ts'
import type { FileContext } from './file-context.ts'
import { runFile } from './file-run.ts'
import { ForkUnavailableError, type Refusal, whyForkIsMissing } from './process/fork-engine.ts'
import type { TestProcess } from './process/test-process.ts'
import { loadRegistry } from './registry.ts'
import { Run } from './run.ts'
import { likenessOf } from './supervise/endings.ts'
import { MessageValidator } from './vitest/message-validator.ts'
import { Project } from './vitest/project.ts'
import { Relay } from './vitest/relay.ts'
import type { FileRequest, RunRequest, StartRequest } from './vitest/requests.ts'
import { checkVersion } from './vitest/version.ts'
import { VitestClient } from './vitest/vitest-client.ts'

export const POOL_NAME = 'vitest-isolate'

/** What Vitest takes for one worker. It lives in the main process, and has a file's real processes behind it. */
export class IsolateWorker implements PoolWorker {
  readonly name = POOL_NAME
  readonly #project: Project
  readonly #run: Run
  readonly #events = new EventEmitter()
  readonly #client = new VitestClient((message) => this.#events.emit('message', message))
  readonly #visits = new Set<TestProcess>()
  readonly #cancellation = new AbortController()
  #options: Options
  #registry: Registry | undefined
  #start: StartRequest | undefined

  constructor(poolOptions: PoolOptions, options: Options) {
    checkVersion(poolOptions.project.vitest.version)
    this.#project = new Project(poolOptions)
    this.#run = Run.of(this.#project)
    this.#options = options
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
    for (const visit of this.#visits) visit.kill()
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
      for (const visit of this.#visits) visit.cancel(message)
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

  async #runFiles(run: RunRequest): Promise<void> {
    const start = this.#start as StartRequest
    const shared = this.#run.join(this)
    const giveUpSlot = await shared.slots.claim(start.poolId)
    try {
      if (this.#options.superjson) {
        const { path, registry } = await loadRegistry(this.#options.superjson, this.#project)
        this.#options = { ...this.#options, superjson: path }
        this.#registry = registry
      }
      for (const specification of run.context.files)
        await runFile({ ...shared, ...this.#contextFor({ start, run, specification }) })
    } finally {
      await this.#client.drained()
      giveUpSlot()
      this.#run.leave(this)
    }
  }

  #contextFor(request: FileRequest): Omit<FileContext, 'engines' | 'slots'> {
    const [options, project, client] = [this.#options, this.#project, this.#client]
    const reported = new Set<string>()
    return {
      ...{ options, project, client, request },
      relay: new Relay(client, project),
      validator: new MessageValidator(options.sanitize, this.#registry),
      visits: this.#visits,
      cancelled: this.#cancellation.signal,
      mayFork: this.#mayFork(),
      onForkRefused: (refusal) => this.#onForkRefused(refusal),
      reportOnce: (failure, kind) => {
        if (!reported.has(likenessOf(failure))) client.announce('onUnhandledError', failure, kind)
        reported.add(likenessOf(failure))
      },
    }
  }

  #mayFork(): boolean {
    if (this.#options.engine === 'spawn' || whyForkIsMissing()) return false
    const flag = this.#project.debuggingFlag
    if (flag) this.#noticeOnce(`Tests get new Node processes, because of ${flag}.`)
    return flag === undefined
  }

  #onForkRefused({ reason, isTheProjects }: Refusal): void {
    if (this.#options.engine === 'fork' && !isTheProjects) throw new ForkUnavailableError(reason)
    this.#noticeOnce(`Tests get new Node processes, because ${reason}.`)
  }

  #noticeOnce(text: string): void {
    if (this.#run.isFirstToSay(text)) this.#project.notice(text)
  }
}
