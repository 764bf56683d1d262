import type { Hazard, PauseOrder } from '../../shared/wire/messages.ts'
import { type Addon, addonOrExit } from '../node/addon.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import type { Channel } from '../node/channel.ts'
import { prepareCpuUsage } from '../node/cpu-usage.ts'
import { oneMoreTurn } from '../node/event-loop.ts'
import { leaveThroughAddon } from '../node/exit.ts'
import { collectGarbage } from '../node/garbage.ts'
import { fixServers } from '../node/holding.ts'
import { prepareIdentity } from '../node/identity.ts'
import { descriptorOf, effects, openServers } from '../node/outside.ts'
import { noteFork } from '../node/own-process.ts'
import { pendingTimers } from '../node/timers.ts'
import { HazardCheck, type Stage } from './hazards.ts'
import { Randomness } from './random/randomness.ts'
import { selfTest } from './self-test.ts'

/** From this many forks on, noting which pages the first ones use saves more than it costs. */
const FORKS_FOR_PAGE_NOTES = 8
/** The same for a full collection and a copy of the whole heap, which the template then no longer shares with its parent. */
const FORKS_FOR_HUGE_PAGES = 16

/** What a process can do once it has the addon: pause as a template, and live as a fork. */
export class Forking {
  readonly #address: string
  readonly #channel: Channel
  readonly #addon: Addon = addonOrExit()
  readonly #carryCpuUsage = prepareCpuUsage()
  readonly #randomness = new Randomness()
  #hazards: HazardCheck | undefined = new HazardCheck(true)

  /** Must be called before Vitest is imported, which saves some of what this replaces. */
  constructor(address: string, channel: Channel) {
    this.#address = address
    this.#channel = channel
    this.#addon.layOutForForks()
    leaveThroughAddon(this.#addon)
  }

  /** `isLast` says that the process ends after this job, and so is not going to be paused. */
  beginJob(isLast: boolean): void {
    if (!isLast) this.#hazards ??= withRealBuiltins(() => new HazardCheck(false))
    this.#randomness.isWatching = !isLast
  }

  async findHazard(stage: Stage): Promise<Hazard | undefined> {
    return (await this.#hazards?.find(stage)) ?? this.#randomness.findHazard()
  }

  /** Returns in each fork, with what must not be shared renewed, and in the template once it is resumed. */
  async pause({ token, forks }: PauseOrder, { awaitsAnswer }: Stage): Promise<void> {
    const renewIdentity = prepareIdentity()
    if (forks >= FORKS_FOR_HUGE_PAGES) {
      withRealBuiltins(collectGarbage)
      this.#addon.useHugePages()
    }
    this.#addon.sharePageNotes(forks >= FORKS_FOR_PAGE_NOTES ? 1 : 0)
    // A fork would wait for ever for a task that V8 has posted, such as FinalizationRegistry's, or an answer that is due.
    // The first turn may begin after the event loop has polled for those.
    await oneMoreTurn()
    do await oneMoreTurn()
    while (awaitsAnswer())
    withRealBuiltins(() => {
      const continueCpuUsage = this.#carryCpuUsage()
      const timers = pendingTimers()
      fixServers()
      for (const server of openServers()) this.#addon.stopListening(descriptorOf(server))
      const pid = this.#serve(token)
      if (pid !== 0) {
        noteFork()
        renewIdentity(pid)
        continueCpuUsage()
        this.#randomness.renew()
        this.#hazards = undefined
        effects.clear()
        // A spare must not run the file's timers while another test does, nor take its address.
        this.#addon.waitForInput(this.#channel.fd)
      }
      this.#addon.listenAgain()
      // They start over, as in a process that has only just set them.
      for (const { timer } of timers) timer.refresh()
    })
  }

  async selfTest(): Promise<void> {
    if (await selfTest().catch(() => false)) this.#channel.send({ type: 'done', failure: undefined })
    else this.#addon.exit(1)
  }

  #serve(token: string): number {
    const { stackTraceLimit } = Error
    return this.#addon.serve(this.#address, token, this.#channel.fd, () => {
      Error.stackTraceLimit = stackTraceLimit
      this.#channel.send({ type: 'stuck', stack: String(new Error().stack) })
    })
  }
}
