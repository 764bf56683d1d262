import process from 'node:process'
import type { CollectedFile, Environment } from '../../../child/feature.ts'
import { withRealBuiltins as real } from '../../../child/node/builtins.ts'
import { now, oneMoreTurn } from '../../../child/node/event-loop.ts'
import { findHoldingBesideServers, mayHaveNativeCode } from '../../../child/node/holding.ts'
import { placeOf } from '../../../child/node/origin.ts'
import {
  beforeEachEffect,
  children,
  connections,
  isRunning,
  openServers,
  withoutAddresses,
} from '../../../child/node/outside.ts'
import { msUntilDue, repeats, reschedule, sleep } from '../../../child/node/timers.ts'
import { ancestorsOf, type Suite, type Task, type TaskResult, type Test } from '../../../shared/vitest/tasks.ts'
import { encode } from '../../../shared/wire/codec.ts'
import type { FeatureOrders, FromChild } from '../../../shared/wire/messages.ts'
import { msOf } from '../later.ts'
import type { LateEvent } from '../messages.ts'
import { Clock } from './clock.ts'
import type { PendingWork } from './pending-work.ts'
import { StandIns } from './vitest/stand-in.ts'

type Resume = FeatureOrders['unawaited:resume']

/** What is under way may hold a lock that the next test needs, so it gets this long to end before a pause. */
const BEFORE_PAUSE_MS = 100
/** The longest that a process holds its file up at a time. Work that needs more is cut short, and the run says so. */
const LONGEST_WAIT_MS = 2000
const NEVER_MS = 2 ** 31 - 1
const canBlock = process.platform !== 'win32'

type State =
  /** Nobody knows yet how long the next tests take, so time passes as it does. */
  | { kind: 'unknown' }
  /** The main process has said that for the rest of `suite`, or with none for all that it ever will. */
  | { kind: 'known'; suite: Suite | undefined; durations: Map<string, number>; resumed: number; hasListened: boolean }
  | { kind: 'cut' }

/** Gives the work that a process's tests have left what it has on stock Vitest: later tests' hooks, and their time. */
export class LateWork {
  readonly #environment: Environment
  readonly #file: CollectedFile
  readonly #work: PendingWork
  readonly #test: Test
  readonly #standIns: StandIns
  readonly #clock = new Clock()
  #state: State = { kind: 'unknown' }
  #resume: Resume | undefined
  /** How far the clock would be on stock Vitest, and where it stood when that was last brought up to date. */
  #dueMs = 0
  #countedMs = 0
  /** What a test does while the time is unknown. Set inside a stand-in suite too. */
  #isWaiting = false

  /** Make it as `test`, the process's last, has ended and left work. */
  constructor(environment: Environment, file: CollectedFile, work: PendingWork, test: Test) {
    this.#environment = environment
    this.#file = file
    this.#work = work
    this.#test = test
    this.#standIns = real(() => new StandIns(file, environment.host, (timer) => work.ignored.add(timer)))
  }

  resume(order: Resume): void {
    this.#resume = order
  }

  /** Returns whether it has kept the message from the main process. */
  intercept(message: FromChild): boolean {
    if (real(() => this.#standIns.hides(message))) return true
    if (message.type === 'unhandled') this.#send({ kind: 'error', failure: message.failure, errorKind: message.kind })
    return message.type === 'unhandled'
  }

  /** `tasks` are a later suite, or later tests that have the same hooks. `run` has Vitest run the first of them. */
  async standIn(tasks: Task[], run: () => unknown): Promise<void> {
    const [task, suite] = [tasks[0] as Task, this.#file.unit.openSuite as Suite]
    const isOwnSuite = this.#file.unit.includes(suite)
    if (isOwnSuite && this.#state.kind === 'known' && (this.#state.suite ?? suite) !== suite)
      this.#state = { kind: 'unknown' }
    if (this.#state.kind === 'cut' || !real(() => this.#work.exists)) return
    if (this.#state.kind === 'unknown') {
      await this.#waitUnder(task, run, isOwnSuite)
      if (!isOwnSuite || !real(() => this.#work.exists)) return
      real(() => this.#pause(suite))
    }
    if (this.#state.kind === 'known') await this.#replay(tasks, run, this.#state)
  }

  /** Call before each clean-up of a suite that the process's tests were in. Resolves once that has run. */
  async cleanUp(run: () => unknown, hooks: () => unknown): Promise<unknown> {
    const { unit } = this.#file
    const suite = unit.openSuite as Suite
    const isFinal = this.#state.kind === 'cut' || (this.#state.kind === 'known' && !this.#state.suite)
    if (isFinal && unit.hasHooks(suite)) real(() => this.#reportLeft(suite, []))
    else if (unit.isInInheritedSuite && real(() => unit.hasHooks(suite) && this.#work.exists))
      await this.#cleanUpMemory(hooks)
    return run()
  }

  /** Call as the file ends. */
  end(): void {
    this.#work.freeSocketPaths()
    const isFinal = this.#state.kind === 'cut' || (this.#state.kind === 'known' && !this.#state.suite)
    if (!isFinal) return
    this.#reportLeft(this.#test.file, this.#work.listeners())
    // No hook guards them any longer.
    for (const { timer } of this.#work.timers()) reschedule(timer, NEVER_MS)
  }

  /** Whether the next test would meet this process, or the clean-up that it has yet to run. */
  get #isInTheWay(): boolean {
    return (
      !canBlock ||
      this.#work.hasActiveChild ||
      [...children.keys()].some(isRunning) ||
      findHoldingBesideServers(this.#file.unit.hasCleanUpAhead) !== 'nothing'
    )
  }

  async #waitUnder(task: Task, run: () => unknown, isOwnSuite: boolean): Promise<void> {
    if (isOwnSuite) this.#isWaiting = true
    const started = this.#clock.ms
    // An interval never ends, so it gets one more turn.
    const turns = real(() => new Map(this.#work.timers().map(({ timer }) => [timer, started + msUntilDue(timer)])))
    const mustWait = (): boolean => {
      const { ms } = this.#clock
      if (!this.#isInTheWay) return ms - started < BEFORE_PAUSE_MS && this.#work.isBusy
      const isNear = ({ timer }: { timer: NodeJS.Timeout }): boolean =>
        timer.hasRef() && ms + msUntilDue(timer) < LONGEST_WAIT_MS && (!repeats(timer) || ms <= (turns.get(timer) ?? 0))
      return ms < LONGEST_WAIT_MS && (this.#work.isBusy || this.#work.timers().some(isNear))
    }
    if (!this.#isWaiting || !real(mustWait)) return
    await this.#runStandIn(task, run, async () => {
      while (real(mustWait)) await nextTurn()
      this.#isWaiting = false
    })
  }

  #pause(suite: Suite): void {
    if (this.#isInTheWay) {
      this.#state = { kind: 'cut' }
      return
    }
    const { host } = this.#environment
    this.#resume = undefined
    const block = (): void => {
      host.send({ type: 'unawaited:paused', suite: suite.id })
      while (!this.#resume) host.waitForInput()
    }
    this.#clock.stopDuring(() => withoutAddresses(block))
    const { durations, isFinal } = this.#resume as unknown as Resume
    this.#work.stopAwaiting()
    this.#state = {
      kind: 'known',
      suite: isFinal ? undefined : suite,
      durations: new Map(durations),
      resumed: now(),
      hasListened: false,
    }
  }

  async #replay(tasks: Task[], run: () => unknown, known: Extract<State, { kind: 'known' }>): Promise<void> {
    const [task, clock, work] = [tasks[0] as Task, this.#clock, this.#work]
    // Hooks have run meanwhile, as they do on stock Vitest.
    const start = this.#dueMs + clock.ms - this.#countedMs
    const end = start + real(() => msOf(tasks, known.durations))
    const nextDue = (): number => work.timers().reduce((ms, { timer }) => Math.min(ms, msUntilDue(timer)), NEVER_MS)
    const hasNews = (): boolean => work.isBusy || (!known.hasListened && work.listeners().length > 0)
    const step = (): boolean => {
      if (now() - known.resumed > LONGEST_WAIT_MS) this.#state = { kind: 'cut' }
      if (this.#state.kind === 'cut' || clock.ms >= end) return false
      if (work.isBusy) return true
      const ms = nextDue()
      clock.skip(Math.min(ms, end - clock.ms), work.ignored)
      return clock.ms < end - 1 || nextDue() <= 1
    }
    ;[this.#dueMs, this.#countedMs] = [start, clock.ms]
    if (end > start && real(() => hasNews() || clock.ms + nextDue() <= end)) {
      await this.#runStandIn(task, run, async () => {
        known.hasListened = true
        do await nextTurn()
        while (real(step))
      })
    } else real(() => clock.skip(end - clock.ms, work.ignored))
    ;[this.#dueMs, this.#countedMs] = [end, clock.ms]
  }

  /** In a suite, Vitest comes back to `standIn` for its tasks. */
  async #runStandIn(task: Task, run: () => unknown, body: () => Promise<void>): Promise<void> {
    const result = await (task.type === 'test'
      ? this.#standIns.runTest(task, run, body, this.#test)
      : this.#standIns.run(task, run))
    if (!result) this.#state = { kind: 'cut' }
    if (task.type === 'suite' || !result?.errors) return
    const { sanitizer } = this.#environment
    const failures = real(() => ((sanitizer.update({ ...task, result }).result as TaskResult).errors ?? []).map(encode))
    this.#send({ kind: 'failed-hook', standIn: task.id, failures })
  }

  /**
   * A shared clean-up runs in another process, yet may stop work in this one. So it runs here as well, up to the first
   * thing that it would do outside the process.
   */
  async #cleanUpMemory(hooks: () => unknown): Promise<void> {
    if (real(() => connections.size + openServers().length > 0 || mayHaveNativeCode())) {
      this.#state = { kind: 'cut' }
      return
    }
    beforeEachEffect(() => {
      if (!this.#standIns.isInHooks) return
      this.#state = { kind: 'cut' }
      throw new Error('A shared clean-up does this once, in another process.')
    })
    try {
      await this.#standIns.unreported(hooks)
    } catch {
      // The process that holds the set-up reports it.
    }
    beforeEachEffect(undefined)
  }

  /** Tells of the first thing that would have happened, had the work gone on. */
  #reportLeft(until: Suite, listeners: object[]): void {
    const work = this.#work
    const connection = listeners.map((each) => connections.get(each)).find(Boolean)
    const [first] = [
      ...(work.isBusy || connection ? [{ ms: 0, origin: work.busyOrigin ?? connection?.origin }] : []),
      ...work.timers().flatMap(({ timer, origin }) => (timer.hasRef() ? [{ ms: msUntilDue(timer), origin }] : [])),
    ].sort((a, b) => a.ms - b.ms)
    if (first) this.#send({ kind: 'cut', place: placeOf(first.origin) }, this.#clock.ms + first.ms, until)
  }

  #send(
    what: LateEvent,
    ms = this.#state.kind === 'known' ? 0 : this.#clock.ms,
    until = real(() => this.#heldSuite()),
  ): void {
    this.#environment.host.send({ type: 'unawaited:late', test: this.#test.id, ms, until: until.id, what })
  }

  /** A process that could not pause has let timers fire that this suite's clean-up may be there to clear. */
  #heldSuite(): Suite {
    const { unit } = this.#file
    const open = unit.openSuite ? [unit.openSuite, ...ancestorsOf(unit.openSuite)] : []
    const held =
      findHoldingBesideServers(unit.hasCleanUpAhead) !== 'nothing' &&
      open.find((suite) => unit.includes(suite) && unit.hasHooks(suite))
    return held || this.#test.file
  }
}

/** Two turns, as what a timer writes to a connection is read in the next. */
async function nextTurn(): Promise<void> {
  await sleep(1)
  await oneMoreTurn()
}
