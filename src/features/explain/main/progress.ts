import type { WriteStream } from 'node:tty'
import { asOneLine } from './print.ts'

/** A terminal's line is written over. A log gets a new one, and so fewer. */
const INTERVAL_MS = { terminal: 250, log: 5000 }
const QUIET_MS = 1000

/** Says what is going on, once the work has taken a while. */
export class Progress {
  readonly #stream: WriteStream
  #text = ''
  #timer: NodeJS.Timeout

  constructor(stream: WriteStream) {
    this.#stream = stream
    this.#timer = setTimeout(() => this.#show(), QUIET_MS).unref()
  }

  set(text: string): void {
    this.#text = text
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.clear()
  }

  /** Makes room for other output. */
  clear(): void {
    this.#text = ''
    if (this.#stream.isTTY) this.#stream.write('\r\x1b[K')
  }

  #show(): void {
    const { isTTY, columns } = this.#stream
    const line = asOneLine(`[vitest-isolate] ${this.#text}`)
    if (this.#text) this.#stream.write(isTTY ? `\r\x1b[K${line.slice(0, (columns || 80) - 1)}` : `${line}\n`)
    const wait = isTTY || !this.#text ? INTERVAL_MS.terminal : INTERVAL_MS.log
    this.#timer = setTimeout(() => this.#show(), wait).unref()
  }
}
