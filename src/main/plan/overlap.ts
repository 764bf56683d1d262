import type { Suite } from '../../shared/vitest/tasks.ts'
import type { Holding } from '../../shared/wire/messages.ts'

export interface Turn {
  /** Call as the process's first test starts, with what its set-up holds. */
  settle(holding: Holding): void
  end(): void
}

interface Entry {
  slot: number
  /** Unknown until a process has set the suite up. */
  holding: Holding | undefined
}

/** Keeps processes apart that would fight over what their set-up holds, though `concurrent` or `parallel` asks. */
export class Overlap {
  readonly #known = new Map<Suite, Holding>()
  readonly #running = new Set<Entry>()
  readonly #onWait: (holding: Holding) => void
  #waiting: (() => void)[] = []

  constructor(onWait: (holding: Holding) => void) {
    this.#onWait = onWait
  }

  /** Resolves once a process for tests of `home` may start. */
  async turn(home: Suite, slot: number): Promise<Turn> {
    const entry: Entry = { slot, holding: this.#known.get(home) }
    for (let rival = this.#rivalOf(entry); rival; rival = this.#rivalOf(entry)) {
      if (rival.holding && entry.holding) this.#onWait(rival.holding)
      await new Promise<void>((resolve) => this.#waiting.push(resolve))
      entry.holding = this.#known.get(home)
    }
    this.#running.add(entry)
    return {
      settle: (holding) => {
        entry.holding = holding
        this.#known.set(home, holding)
        this.#wake()
      },
      end: () => {
        this.#running.delete(entry)
        this.#wake()
      },
    }
  }

  /** Set-ups in different slots keep their resources apart by `VITEST_POOL_ID`, as the files of a run do. */
  #rivalOf(entry: Entry): Entry | undefined {
    if (entry.holding === 'nothing') return undefined
    return [...this.#running].find(({ slot, holding }) => {
      const isApart = slot !== entry.slot && (holding === 'resource' || entry.holding === 'resource')
      return holding !== 'nothing' && !isApart
    })
  }

  #wake(): void {
    for (const wake of this.#waiting.splice(0)) wake()
  }
}
