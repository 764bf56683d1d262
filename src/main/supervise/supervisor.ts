import type { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { MemoryLimit } from '../../options/options.ts'
import { encodeFrame, FrameReader } from '../../shared/wire/frames.ts'
import type { FromChild, ToChild } from '../../shared/wire/messages.ts'
import type { ProcessInfo } from '../platform/platform.ts'
import { platform } from '../platform/processes.ts'
import type { ProcessHandle } from '../process/process-handle.ts'
import { dropSpares, showsRefusal } from '../process/room.ts'
import { Tail } from '../process/tail.ts'
import { Descendants } from './descendants.ts'
import type { Death } from './endings.ts'
import { afterMark, OutputGate } from './output.ts'
import { type Limits, TICK_MS, Watchdog } from './watchdog.ts'

export interface Rules extends Limits {
  memoryLimit: MemoryLimit | undefined
  mapStack(frames: string): string
  onDescendant(descendant: ProcessInfo): void
}

export interface Receiver {
  onMessage(message: FromChild): void
  onOutput(stream: 'stdout' | 'stderr', chunk: Buffer): void
}

export interface Ending {
  /** Absent where the process finished. */
  death: Death | undefined
  leaks: ProcessInfo[]
}

const TICKS_PER_SECOND = 1000 / TICK_MS
const TICKS_BETWEEN_LOOKS = 5
const STACK_WAIT_MS = 1000
const TERM_WAIT_MS = 500
/** A stray that could not be ended may hold a stream open. */
const DRAIN_WAIT_MS = 1000
const TRACE_MARK = 'KEYBOARD_INTERRUPT'

/** Watches one process from outside: its deadline, memory and output, how it ends, and what it leaves behind. */
export class Supervisor {
  readonly child: ProcessHandle
  readonly output = new OutputGate()
  /** Settles when the process and all that it started are gone. */
  readonly ended: Promise<Ending>
  readonly #rules: Rules
  readonly #receiver: Receiver
  readonly #watchdog: Watchdog
  readonly #descendants: Descendants
  readonly #stderr = new Tail()
  #ticker: NodeJS.Timeout | undefined
  #ticks = 0
  #isDone = false
  #isHeard = true
  #verdict: Death | undefined
  #onStack: ((stack: string) => void) | undefined

  /** With `isSilent`, output counts from the marker that the process writes as its silence ends. */
  constructor(child: ProcessHandle, rules: Rules, isSilent: boolean, receiver: Receiver) {
    this.child = child
    this.#rules = rules
    this.#receiver = receiver
    this.#watchdog = new Watchdog(rules)
    this.#descendants = new Descendants(child, rules.onDescendant)
    const reader = new FrameReader((message) => this.#hear(message as FromChild))
    read(child.channel, (chunk) => {
      try {
        if (this.#verdict?.kind !== 'garbled') reader.push(chunk)
      } catch (error) {
        this.end({ kind: 'garbled', reason: (error as Error).message })
      }
    })
    for (const name of ['stdout', 'stderr'] as const)
      this.#forward(name, isSilent ? afterMark(child.marker) : undefined)
    this.begin('loading')
    this.ended = child.exited.then(() => this.#windUp())
  }

  hasDescendants(): Promise<boolean> {
    return this.#descendants.exist()
  }

  /** Call as the process is given a job. */
  begin(kind: 'loading' | 'between'): void {
    this.child.isWorking = true
    this.#watchdog.enter({ kind })
    if (!this.child.hasExited()) this.#ticker ??= setInterval(() => this.#tick(), TICK_MS)
  }

  /** Lifts the deadline of a paused process until its next job. Its output and its end are still heard. */
  suspend(): void {
    this.child.isWorking = false
    clearInterval(this.#ticker)
    this.#ticker = undefined
    this.output.flush()
  }

  /** The time that the process waits for this does not count against it. */
  excuse<Result>(answer: Promise<Result>): Promise<Result> {
    return answer.finally(this.#watchdog.excuse())
  }

  send(message: ToChild): void {
    if (this.child.channel.writable) this.child.channel.write(encodeFrame(message))
  }

  /** Shows something that the process logged, in step with its raw output. */
  show(bytes: number, action: () => void): void {
    this.output.write(bytes, action)
    if (this.output.isFlooded) this.end({ kind: 'flooded' })
  }

  cancel(): void {
    this.#watchdog.cancel()
  }

  end(verdict: Death): void {
    this.#verdict ??= verdict
    this.#isHeard = false
    if (verdict.kind === 'flooded') this.output.shut()
    this.#descendants.lookAndThen(() => this.child.kill('SIGKILL'))
  }

  #forward(name: 'stdout' | 'stderr', filter: ((chunk: Buffer) => Buffer) | undefined): void {
    read(this.child[name], (chunk) => {
      const shown = filter ? filter(chunk) : chunk
      if (name === 'stderr') this.#stderr.add(chunk)
      if (shown.length > 0) this.show(shown.length, () => this.#receiver.onOutput(name, shown))
    })
  }

  #hear(message: FromChild): void {
    if (message.type === 'stuck') return this.#onStack?.(String(message.stack))
    if (message.type === 'may-start-processes') return this.#descendants.expect()
    if (message.type === 'resolutions') return this.child.keepResolutions?.(message.resolutions)
    if (!this.#isHeard) return
    if (message.type === 'phase') this.#watchdog.enter({ ...message.phase })
    else if (message.type === 'memory') this.#checkMemory(message.bytes)
    else this.#receiver.onMessage(message)
    if (message.type !== 'done' || this.#verdict) return
    this.#isHeard = false
    this.#isDone = true
    this.#watchdog.enter({ kind: 'between' })
    if (message.isLeaving) return
    this.#descendants.lookAndThen(() => this.send({ type: 'exit' }))
  }

  /** Returns whether the process was over its limit, and has been ended. */
  #checkMemory(reached: number | undefined): boolean {
    const limit = this.#rules.memoryLimit
    if (!limit || reached === undefined || !(reached > limit.bytes)) return false
    this.end({ kind: 'over-memory', limit, reached })
    return true
  }

  #tick(): void {
    if (this.#verdict || this.child.hasExited()) return
    if (this.#rules.memoryLimit && this.#checkMemory(platform.residentBytes(this.child.pid))) {
      // Results that it wrote while it was within the limit may be waiting to be read.
      this.#isHeard = !this.#isDone
      return
    }
    this.#ticks++
    if (this.#ticks % TICKS_PER_SECOND === 0) this.output.nextSecond()
    if (this.#ticks % TICKS_BETWEEN_LOOKS === 0) this.#descendants.look(TICKS_BETWEEN_LOOKS * TICK_MS)
    if (this.#watchdog.tick()) void this.#endStuck()
  }

  async #endStuck(): Promise<void> {
    const { phase, timeout } = this.#watchdog
    const verdict: Death = {
      kind: 'timed-out',
      phase: phase.kind,
      timeout,
      frames: '',
      droppedBytes: this.output.shut(),
    }
    this.#isHeard = false
    this.#verdict = this.#watchdog.isCancelled ? { kind: 'cancelled' } : verdict
    await new Promise<void>((resolve) => this.#descendants.lookAndThen(resolve))
    const stackSent = new Promise<void>((resolve) => {
      this.#onStack = (stack) => {
        verdict.frames = framesOf(stack, 1)
        resolve()
      }
    })
    this.child.askForStack()
    await Promise.race([stackSent, this.child.exited, sleep(STACK_WAIT_MS, undefined, { ref: false })])
    this.child.kill('SIGTERM')
    await Promise.race([this.child.exited, sleep(TERM_WAIT_MS, undefined, { ref: false })])
    this.child.kill('SIGKILL')
  }

  async #windUp(): Promise<Ending> {
    const exit = await this.child.exited
    // What it said last may be that it starts a process.
    if (this.child.announcesProcesses) await this.#drain([this.child.channel])
    const leaks = await this.#descendants.end()
    await this.#drain([this.child.channel, this.child.stdout, this.child.stderr])
    clearInterval(this.#ticker)
    this.output.flush()
    const stderr = this.#stderr.toString().replace(this.child.marker, '')
    if (this.#verdict?.kind === 'timed-out' && stderr.includes(TRACE_MARK)) {
      this.#verdict.frames ||= this.#rules.mapStack(framesOf(stderr.slice(stderr.lastIndexOf(TRACE_MARK)), 0))
    }
    if (!this.#isDone && showsRefusal(stderr)) dropSpares()
    // After `done` only the project's own exit listeners run, and stock Vitest does not judge those either.
    return { death: this.#isDone ? undefined : (this.#verdict ?? { kind: 'crashed', exit, stderr }), leaks }
  }

  async #drain(streams: Readable[]): Promise<void> {
    const open = streams.filter((stream) => !stream.readableEnded && !stream.destroyed)
    if (open.length > 0) {
      await new Promise<void>((resolve) => {
        let left = open.length
        // The turn after the timer lets a main process that was busy read what is waiting.
        const timer = setTimeout(() => setImmediate(resolve), DRAIN_WAIT_MS)
        const onClose = (): void => {
          if (--left > 0) return
          clearTimeout(timer)
          resolve()
        }
        for (const stream of open) stream.once('close', onClose)
      })
    }
    for (const stream of streams) stream.destroy()
  }
}

function read(stream: Readable, onData: (chunk: Buffer) => void): void {
  stream.on('data', onData).resume()
}

function framesOf(stack: string, skipped: number): string {
  return stack
    .split('\n')
    .filter((line) => /^\s+at /.test(line))
    .slice(skipped)
    .join('\n')
}
