import type { Suite, Task } from '../../shared/vitest/tasks.ts'

export interface HookTimes {
  suite: Suite
  hook: 'beforeAll' | 'afterAll'
  runs: number
  firstMs: number
  totalMs: number
}

/** Each test is the first to run its code here. Up to this much of its computing would not be needed on stock Vitest. */
const COLD_MS = 40
const COLD_SHARE = 0.8

/** Where a file's time went, and how far stock Vitest, which runs each hook once, would be by now. */
export class FileTimes {
  readonly path: string
  loadMs = 0
  reloadMs = 0
  totalMs = 0
  /** The time in tests and hooks so far, with each hook counted once and at its place on stock Vitest. */
  stockMs = 0
  /** The part of that which would take as long on any pool: all but the computing of single tests. */
  idleMs = 0
  /** How much longer the tests took for running cold. An estimate. */
  coldMs = 0
  /** How long each test's un-awaited work held the next one up. */
  readonly waits: Map<Task, number> = new Map()
  /** A suite whose set-up passed at first, and then failed in another process. */
  failedOnRepeat: Suite | undefined
  readonly #hooks = new Map<string, HookTimes>()
  readonly #started = performance.now()

  constructor(path: string) {
    this.path = path
  }

  get hooks(): HookTimes[] {
    return [...this.#hooks.values()]
  }

  get repeatedSetUpMs(): number {
    return this.hooks.reduce((sum, { firstMs, totalMs }) => sum + totalMs - firstMs, 0)
  }

  /** What is left: starting, supervising and ending processes. Tests side by side can hide it. */
  get processesMs(): number {
    return Math.max(this.totalMs - this.loadMs - this.reloadMs - this.repeatedSetUpMs - this.stockMs - this.coldMs, 0)
  }

  addLoad(ms: number, isRepeat: boolean): void {
    // The first load has also waited for its templates.
    if (isRepeat) this.reloadMs += ms
    else this.loadMs = performance.now() - this.#started
  }

  advance(ms = 0, idleMs = ms): void {
    const coldMs = Math.min(Math.max(ms - idleMs, 0) * COLD_SHARE, COLD_MS)
    this.coldMs += coldMs
    this.stockMs += ms - coldMs
    this.idleMs += idleMs
  }

  addWait(test: Task, ms: number): void {
    this.waits.set(test, (this.waits.get(test) ?? 0) + ms)
  }

  addHook(suite: Suite, hook: HookTimes['hook'], ms: number): void {
    const times = this.#hooks.get(`${hook} ${suite.id}`) ?? { suite, hook, runs: 0, firstMs: ms, totalMs: 0 }
    this.#hooks.set(`${hook} ${suite.id}`, times)
    times.totalMs += ms
    if (++times.runs === 1 && hook === 'beforeAll') this.advance(ms)
  }

  noteFailedRepeat(suite: Suite): void {
    if (this.#hooks.has(`beforeAll ${suite.id}`)) this.failedOnRepeat ??= suite
  }

  endSuite(suite: Suite): void {
    this.advance(this.#hooks.get(`afterAll ${suite.id}`)?.firstMs)
  }

  end(): void {
    this.totalMs = performance.now() - this.#started
  }
}
