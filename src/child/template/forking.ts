import process from 'node:process'
import { PRELOAD_REFUSAL_CODE } from '../../shared/wire/launch.ts'
import type { Hazard, LoadOrder, ServeOrder } from '../../shared/wire/messages.ts'
import { type Addon, addonOrExit } from '../addon.ts'
import type { Channel } from '../channel.ts'
import { oneMoreTurn } from '../event-loop.ts'
import type { Vitest } from '../vitest/modules.ts'
import type { Worker } from '../vitest/worker.ts'
import { prepareCpuUsage } from './cpu-usage.ts'
import { leaveThroughAddon } from './exit.ts'
import { watchLoad, watchPreload } from './hazards.ts'
import { prepareIdentity } from './identity.ts'
import { tunePages } from './pages.ts'
import { prepareRandomness } from './randomness.ts'
import { selfTest } from './self-test.ts'
import { refuseThreads } from './threads.ts'
import { compileEagerly, warmUp } from './warm-up.ts'

/** Must be called before Vitest is imported, which saves some of what this replaces. */
export function prepareForking(address: string, channel: Channel): Forking {
  return new Forking(address, channel, addonOrExit())
}

/** What a process can do once it has the addon: become a fork server, and live as a fork. */
export class Forking {
  readonly #address: string
  readonly #channel: Channel
  readonly #addon: Addon
  readonly #carryCpuUsage = prepareCpuUsage()
  readonly #renewRandomness = prepareRandomness()
  readonly #findPreloadHazard: () => Promise<string | undefined>
  #onThread: (reason: string) => void = () => {}

  constructor(address: string, channel: Channel, addon: Addon) {
    this.#address = address
    this.#channel = channel
    this.#addon = addon
    this.#findPreloadHazard = watchPreload(addon)
    leaveThroughAddon(addon)
    refuseThreads((reason) => this.#onThread(reason))
  }

  /** Imports what all forks share, and leaves it compiled and warm. */
  async preload(load: () => Promise<Vitest>): Promise<Vitest> {
    const vitest = await load()
    await warmUp(vitest)
    compileEagerly(false)
    return vitest
  }

  /** Returns in each fork, with what must not be shared renewed. */
  async serve({ token, plannedForks }: ServeOrder, worker: Worker | undefined): Promise<void> {
    const hazard = worker ? undefined : await this.#findPreloadHazard()
    if (hazard) {
      process.stderr.write(`${hazard}\n`)
      this.#addon.exit(PRELOAD_REFUSAL_CODE)
    }
    worker?.prepareToFork()
    const renewIdentity = await prepareIdentity()
    tunePages(this.#addon, plannedForks)
    // A fork would wait for ever for a task that V8 has posted, such as FinalizationRegistry's, or for an answer that is
    // due. The imports above may have asked for one, through Vitest's module hooks.
    do await oneMoreTurn()
    while (worker?.isWaiting)
    const continueCpuUsage = this.#carryCpuUsage()
    const { stackTraceLimit } = Error
    const pid = this.#addon.serve(this.#address, token, this.#channel.fd, () => {
      Error.stackTraceLimit = stackTraceLimit
      this.#channel.send({ type: 'stuck', stack: String(new Error().stack) })
    })
    renewIdentity(pid)
    continueCpuUsage()
    this.#renewRandomness()
    // A spare must not run the file's timers while another test does.
    this.#addon.waitForInput(this.#channel.fd)
  }

  /** Call as a file starts to load. The function that it returns says whether the loaded file may be forked. */
  watchLoad(worker: Worker, { expectsManyForks }: LoadOrder): () => Promise<Hazard | undefined> {
    this.#onThread = (reason) => {
      this.#channel.send({ type: 'needs-spawn', reason })
      worker.giveUp()
    }
    const findHazard = watchLoad(this.#addon, this.#channel.fd, worker)
    compileEagerly(expectsManyForks)
    return () => {
      compileEagerly(false)
      return findHazard()
    }
  }

  async selfTest(): Promise<void> {
    this.#addon.exit((await selfTest().catch(() => false)) ? 0 : 1)
  }
}
