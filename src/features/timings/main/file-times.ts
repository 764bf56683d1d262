import type { ProcessEvent } from '../../../main/process/events.ts'
import { timeHooks } from '../../../main/report/hook-times.ts'

export interface HookTimes {
  suiteId: string
  hook: 'beforeAll' | 'afterAll'
  runs: number
  firstMs: number
  totalMs: number
}

/** Where a file's time went, by the events of its processes. */
export class FileTimes {
  readonly path: string
  /** Up to the end of the first load, with the wait for its templates. */
  loadMs = 0
  reloadMs = 0
  totalMs = 0
  #testsMs = 0
  readonly #hooks = new Map<string, HookTimes>()
  readonly #timeHook = timeHooks()
  readonly #started = performance.now()

  constructor(path: string) {
    this.path = path
  }

  get hooks(): HookTimes[] {
    return [...this.#hooks.values()]
  }

  /** With each suite's hooks counted once. */
  get testsAndHooksMs(): number {
    return this.hooks.reduce((sum, { firstMs }) => sum + firstMs, this.#testsMs)
  }

  get repeatedSetUpMs(): number {
    return this.hooks.reduce((sum, { firstMs, totalMs }) => sum + totalMs - firstMs, 0)
  }

  /** What is left: starting, supervising and ending processes. Tests side by side can hide it. */
  get processesMs(): number {
    return Math.max(this.totalMs - this.loadMs - this.reloadMs - this.repeatedSetUpMs - this.testsAndHooksMs, 0)
  }

  add(event: ProcessEvent, process: object): void {
    this.totalMs = performance.now() - this.#started
    if (event.type === 'ready' && event.job.kind === 'load') {
      if (event.job.isRepeat) this.reloadMs += event.ms
      else this.loadMs = this.totalMs
    }
    if (event.type === 'task' && event.event === 'test-finished') this.#testsMs += event.update.result?.duration ?? 0
    const run = this.#timeHook(event, process)
    if (!run) return
    const { suiteId, hook, ms } = run
    const times = this.#hooks.get(`${hook} ${suiteId}`) ?? { suiteId, hook, runs: 0, firstMs: ms, totalMs: 0 }
    this.#hooks.set(`${hook} ${suiteId}`, { ...times, runs: times.runs + 1, totalMs: times.totalMs + ms })
  }

  end(): void {
    this.totalMs = performance.now() - this.#started
  }
}
