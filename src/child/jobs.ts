import { Buffer } from 'node:buffer'
import process from 'node:process'
import type { Job, StartJob } from '../shared/wire/jobs.ts'
import type { PauseOrder, ToChild } from '../shared/wire/messages.ts'
import { isInert, mayHaveChangedFiles } from './activity/inertia.ts'
import { stopRecordingOrigins } from './activity/origin.ts'
import { effects } from './activity/outside.ts'
import { optionalAddon } from './addon.ts'
import type { Channel } from './channel.ts'
import { compileEagerly } from './eager-compilation.ts'
import { wearMarker } from './marker.ts'
import { forkDepth, killOwnProcess } from './own-process.ts'
import { writeSync } from './real-fs.ts'
import type { Forking } from './template/forking.ts'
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
  #worker: Worker | undefined
  #latest: Job['kind'] | undefined
  #setUpDepth: number | undefined
  #deliver: ((job: Job) => void) | undefined

  constructor(channel: Channel, vitest: Vitest, forking: Forking | undefined) {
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
    else if (message.type === 'proceed') this.#worker?.proceed(message.isFinal)
    else if (message.type === 'call-ended') this.#worker?.calls?.receive(message)
    else if (message.type === 'pause') void this.#pause(message.order)
    else this.#leave()
  }

  #begin({ job, marker, endsSilence }: Extract<ToChild, { type: 'job' }>): void {
    wearMarker(marker)
    if (endsSilence) {
      writeSync(1, Buffer.from(marker))
      writeSync(2, Buffer.from(marker))
    }
    this.#latest = job.kind
    if (job.kind === 'run' || job.kind === 'tear-down' || job.kind === 'call') {
      stopRecordingOrigins()
      this.#forking?.stopWatching()
    } else this.#forking?.watchForHazards((file) => this.#worker?.sourceOf(file))
    if ((job.kind === 'start' || job.kind === 'load') && job.isShared && this.#forking) compileEagerly(true)
    if (job.kind === 'self-test') void this.#forking?.selfTest()
    else if (job.kind === 'start') void this.#start(job)
    else if (job.kind === 'call') this.#worker?.calls?.serve(job)
    else this.#deliver?.(job)
  }

  async #start(job: StartJob): Promise<void> {
    const host: Host = {
      send: (message) => this.#channel.send(message),
      sendWithNext: (message) => this.#channel.sendWithNext(message),
      nextJob: (answer) => {
        if (this.#forking) compileEagerly(false)
        this.#channel.send({ type: 'ready', answer, isInert: !this.#forking && isInert() })
        return new Promise((resolve) => {
          this.#deliver = resolve
        })
      },
    }
    this.#worker = new Worker(this.#vitest, job, host)
    const failure = await this.#worker.run()
    // The main process must see its descendants while it lives.
    const isLeaving = !effects.has('starts a process')
    this.#channel.send({ type: 'done', failure, mayHaveChangedFiles: mayHaveChangedFiles(), isLeaving })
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
    worker?.prepareToFork()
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
