import type { Log } from '../vitest/message-validator.ts'
import type { Sink, UnhandledError } from './owner.ts'

/** Keeps what a process prints and throws from reporters, until it is known that its work will be used. */
export class HeldSink implements Sink {
  readonly #sink: Sink
  readonly #held: (() => void)[] = []
  #isReleased = false

  constructor(sink: Sink) {
    this.#sink = sink
  }

  /** Shows what it holds, and all that follows. */
  release(): void {
    this.#isReleased = true
    for (const show of this.#held.splice(0)) show()
  }

  onLog(log: Log, isFromLoad: boolean): void {
    this.#hold(() => this.#sink.onLog(log, isFromLoad))
  }

  onOutput(stream: 'stdout' | 'stderr', chunk: Buffer): void {
    this.#hold(() => this.#sink.onOutput(stream, chunk))
  }

  onUnhandled(error: UnhandledError): void {
    this.#hold(() => this.#sink.onUnhandled(error))
  }

  onArtifact(taskId: string, artifact: object): Promise<object> {
    return this.#sink.onArtifact(taskId, artifact)
  }

  onCall(method: string, args: unknown[]): Promise<object> {
    return this.#sink.onCall(method, args)
  }

  #hold(show: () => void): void {
    if (this.#isReleased) show()
    else this.#held.push(show)
  }
}
