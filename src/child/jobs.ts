import { Buffer } from 'node:buffer'
import process from 'node:process'
import type { Job, StartJob } from '../shared/wire/jobs.ts'
import type { FromChild, PauseOrder, ToChild } from '../shared/wire/messages.ts'
import type { ChildFeature } from './feature.ts'
import type { Forking } from './fork/forking.ts'
import { optionalAddon } from './node/addon.ts'
import type { Channel } from './node/channel.ts'
import { compileEagerly } from './node/eager-compilation.ts'
import { wearMarker } from './node/marker.ts'
import { effects } from './node/outside.ts'
import { forkDepth, killOwnProcess } from './node/own-process.ts'
import { writeSync } from './node/real-fs.ts'
import { hasNoSideEffects, mayHaveChangedFiles } from './node/side-effects.ts'
import type { Host } from './vitest/host.ts'
import type { Vitest } from './vitest/modules.ts'
import { Worker } from './vitest/worker.ts'

// Saved before Vitest guards it or a test replaces it.
const exit = process.exit.bind(process)

/** Does what the main process says. Between two jobs the process can be paused, and each of its forks gets the next. */
export class Jobs {
  readonly #channel: Channel
  readonly #vitest: Vitest
  readonly #forking: Forking | undefined
  readonly #features: ChildFeature[]
  #worker: Worker | undefined
  #latest: Job['kind'] | undefined
  #setUpDepth: number | undefined
  #deliver: ((job: Job) => void) | undefined

  constructor(channel: Channel, vitest: Vitest, forking: Forking | undefined, features: ChildFeature[]) {
    this.#features = features
    this.#channel = channel
    this.#vitest = vitest
    this.#forking = forking
  }

  listen(): void {
    this.#channel.listen((message) => this.#obey(message))
  }

  #obey(message: ToChild): void {
    if (message.type === 'job') this.#begin(message)
    else if (message.type === 'vitest') this.#worker?.receive(message.message)
    else if (message.type === 'pause') void this.#pause(message.order)
    else if (message.type === 'exit') this.#leave()
    else for (const hooks of this.#worker?.hooks ?? []) hooks.onOrder?.(message)
  }

  #begin({ job, marker, endsSilence, isLast }: Extract<ToChild, { type: 'job' }>): void {
    wearMarker(marker)
    if (endsSilence) {
      writeSync(1, Buffer.from(marker))
      writeSync(2, Buffer.from(marker))
    }
    this.#latest = job.kind
    this.#forking?.beginJob(isLast)
    if ((job.kind === 'start' || job.kind === 'load') && job.isShared && this.#forking) compileEagerly(true)
    if (job.kind === 'self-test') void this.#forking?.selfTest()
    else if (job.kind === 'start') void this.#start(job)
    else if (!this.#beginOfFeature(job)) this.#deliver?.(job)
  }

  /** Returns whether the job is a feature's. Vitest's runner goes on waiting for its own. */
  #beginOfFeature(job: Job): boolean {
    const handlers = this.#worker?.hooks ?? []
    for (let index = 0; index < handlers.length; index++) {
      const handle = (handlers[index]?.jobs as Record<string, (job: Job) => unknown> | undefined)?.[job.kind]
      if (!handle) continue
      void Promise.resolve(handle(job)).then((answer) => this.#sayReady(answer))
      return true
    }
    return false
  }

  #sayReady(answer: unknown): void {
    if (this.#forking) compileEagerly(false)
    this.#channel.send({ type: 'ready', answer, hasNoSideEffects: !this.#forking && hasNoSideEffects() })
  }

  async #start(job: StartJob): Promise<void> {
    const isKept = (message: FromChild): boolean => this.#worker?.intercept(message) === true
    const host: Host = {
      send: (message) => isKept(message) || this.#channel.send(message),
      sendWithNext: (message) => isKept(message) || this.#channel.sendWithNext(message),
      waitForInput: () => this.#channel.waitForInput(),
      nextJob: (answer) => {
        this.#sayReady(answer)
        return new Promise((resolve) => {
          this.#deliver = resolve
        })
      },
    }
    this.#worker = new Worker(this.#vitest, job, host, this.#features)
    const failure = await this.#worker.run()
    // The main process must see its descendants while it lives.
    const isLeaving = !effects.has('starts a process')
    host.send({ type: 'done', failure, mayHaveChangedFiles: mayHaveChangedFiles(), isLeaving })
    if (isLeaving) this.#leave()
  }

  async #pause(order: PauseOrder): Promise<void> {
    const worker = this.#worker
    const stage = {
      cleansUpOnce: this.#latest === 'set-up',
      hasCustomEnvironment: worker?.hasCustomEnvironment === true,
      awaitsAnswer: () => worker?.awaitsAnswer === true,
    }
    const hazard = await this.#forking?.findHazard(stage)
    if (hazard) return this.#channel.send({ type: 'hazard', hazard })
    await worker?.prepareToFork()
    if (stage.cleansUpOnce) this.#setUpDepth ??= forkDepth()
    await this.#forking?.pause(order, stage)
  }

  #leave(): void {
    // The `exit` listeners of a shared set-up are part of its clean-up, and so are for its own process to run.
    if (forkDepth() > (this.#setUpDepth ?? Number.POSITIVE_INFINITY)) optionalAddon?.exit(0)
    try {
      exit(0)
    } finally {
      // Only reached where a test has disabled exiting.
      killOwnProcess()
    }
  }
}
