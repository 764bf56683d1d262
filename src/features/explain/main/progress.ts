import type { WriteStream } from 'node:tty'
import { asOneLine } from './print.ts'

/** A terminal's line is written over. A log gets a new one, and so fewer. */
const INTERVAL_MS = { terminal: 250, log: 5000 }
const QUIET_MS = 1000

/** Says what is going on, once the work has taken a while. */
export class ProgressLine {
  readonly #stream: WriteStream
  /** Files that run side by side take turns, so the last line is not enough. */
  readonly #logged = new Set<string>()
  #text = ''
  #timer: NodeJS.Timeout

  constructor(stream: WriteStream) {
    this.#stream = stream
    this.#timer = setTimeout(() => this.#show(), QUIET_MS).unref()
  }

  set(text: string): void {
    this.#text = text
  }

  /** Prints a line that stays. */
  say(text: string): void {
    this.#stream.write(`${this.#stream.isTTY ? '\r\x1b[K' : ''}${asOneLine(`[vitest-isolate] ${text}`)}\n`)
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
    const text = this.#text
    const isLogged = text !== '' && !isTTY && !this.#logged.has(text)
    if (isLogged && this.#logged.add(text)) this.say(text)
    else if (text && isTTY)
      this.#stream.write(`\r\x1b[K${asOneLine(`[vitest-isolate] ${text}`).slice(0, (columns || 80) - 1)}`)
    this.#timer = setTimeout(() => this.#show(), isLogged ? INTERVAL_MS.log : INTERVAL_MS.terminal).unref()
  }
}
