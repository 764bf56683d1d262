import type { Sink, UnhandledError } from '../process/owner.ts'
import type { Log } from '../vitest/message-validator.ts'

/** Keeps what a process prints and throws from reporters, until it is known that its work will be used. */
export class HeldSink implements Sink {
  readonly #sink: Sink
  readonly #held: (() => void)[] = []

  constructor(sink: Sink) {
    this.#sink = sink
  }

  release(): void {
    for (const show of this.#held.splice(0)) show()
  }

  onLog(log: Log, isFromLoad: boolean): void {
    this.#held.push(() => this.#sink.onLog(log, isFromLoad))
  }

  onOutput(stream: 'stdout' | 'stderr', chunk: Buffer): void {
    this.#held.push(() => this.#sink.onOutput(stream, chunk))
  }

  onUnhandled(error: UnhandledError): void {
    this.#held.push(() => this.#sink.onUnhandled(error))
  }

  onArtifact(taskId: string, artifact: object): Promise<object> {
    return this.#sink.onArtifact(taskId, artifact)
  }

  onCall(method: string, args: unknown[]): Promise<object> {
    return this.#sink.onCall(method, args)
  }
}
