import { Buffer } from 'node:buffer'
import process from 'node:process'
import type { LoadOrder, ToChild, UnitOrder } from '../shared/wire/messages.ts'
import { restoreBuiltins, withRealBuiltins } from './builtins.ts'
import type { Channel } from './channel.ts'
import { positionOf } from './closure-positions.ts'
import { finishWork, oneMoreTurn } from './event-loop.ts'
import { wearMarker } from './marker.ts'
import { killOwnProcess, residentBytes } from './own-process.ts'
import { writeSync } from './real-fs.ts'
import type { Forking } from './template/forking.ts'
import type { Host } from './vitest/host.ts'
import type { Vitest } from './vitest/modules.ts'
import { Worker } from './vitest/worker.ts'

// Saved before Vitest guards them or a test replaces them.
const exit = process.exit.bind(process)

/** Does what the main process says: load a file, then either run one unit of it or serve forks that do. */
export class Session {
  readonly #channel: Channel
  readonly #vitest: Vitest
  readonly #forking: Forking | undefined
  #worker: Worker | undefined
  #startUnit: ((order: UnitOrder) => void) | undefined

  constructor(channel: Channel, vitest: Vitest, forking: Forking | undefined) {
    this.#channel = channel
    this.#vitest = vitest
    this.#forking = forking
  }

  listen(): void {
    this.#channel.listen((message) => this.#obey(message))
  }

  #obey(message: ToChild): void {
    if ('marker' in message) wearMarker(message.marker)
    if (message.type === 'load') void this.#load(message.order, message.marker)
    else if (message.type === 'run') this.#startUnit?.(message.order)
    else if (message.type === 'vitest') this.#worker?.receive(message.message)
    else if (message.type === 'serve') void this.#forking?.serve(message.order, this.#worker)
    else if (message.type === 'self-test') void this.#forking?.selfTest()
    else leave()
  }

  async #load(order: LoadOrder, marker: string): Promise<void> {
    const host: Host = {
      send: (message) => this.#channel.send(message),
      withRealBuiltins,
      restoreBuiltins,
      positionOf,
      residentBytes,
      oneMoreTurn,
      finishWork,
      loaded: async (tree, outline) => {
        const hazard = await findHazard?.()
        // The main process shows nothing that a repeated load wrote before this mark.
        if (order.hidesOutput) for (const fd of [1, 2]) writeSync(fd, Buffer.from(marker))
        this.#channel.send({ type: 'loaded', tree, outline, traits: worker.traits, hazard })
      },
      unit: () =>
        new Promise((resolve) => {
          this.#startUnit = resolve
        }),
    }
    const worker = new Worker(this.#vitest, order, host)
    const findHazard = this.#forking?.watchLoad(worker, order)
    this.#worker = worker
    this.#channel.send({ type: 'done', failure: await worker.run() })
  }
}

function leave(): void {
  try {
    exit(0)
  } finally {
    // Only reached where a test has disabled exiting.
    killOwnProcess()
  }
}
