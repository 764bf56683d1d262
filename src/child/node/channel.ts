import { Buffer } from 'node:buffer'
import { once } from 'node:events'
import { openSync } from 'node:fs'
import { connect, type Socket } from 'node:net'
import { encodeFrame, FrameReader } from '../../shared/wire/frames.ts'
import { HAS_TWO_PIPES, ROLES } from '../../shared/wire/greeting.ts'
import type { FromChild, ToChild } from '../../shared/wire/messages.ts'
import { optionalAddon } from './addon.ts'
import { killOwnProcess } from './own-process.ts'
import { readSync, writeSync } from './real-fs.ts'

// Saved before any test can replace them.
const { wait } = Atomics
const { allocUnsafe, concat, copyBytesFrom } = Buffer
const sleeper = new Int32Array(new SharedArrayBuffer(4))

const READ_BYTES = 64 * 1024
const POLL_MS = 5

/**
 * The private line to the main process. Writes are synchronous, so a crash loses nothing that was already known.
 * Neither direction goes through streams, timers or `process.nextTick`, all of which tests fake.
 */
export class Channel {
  readonly #socket: Socket
  readonly #early: ToChild[] = []
  readonly #reader = new FrameReader((message) => this.#listener(message as ToChild))
  #unsent: Buffer[] = []
  #fd = -1
  #listener: (message: ToChild) => void = (message) => void this.#early.push(message)

  static async connect(address: string, token: string): Promise<Channel> {
    const channel = new Channel(address)
    await once(channel.#socket, 'connect')
    if (HAS_TWO_PIPES) await new Promise((resolve) => channel.#socket.write(token + ROLES.orders, resolve))
    channel.#fd = HAS_TWO_PIPES
      ? openPipe(address)
      : (channel.#socket as unknown as { _handle: { fd: number } })._handle.fd
    channel.#write(Buffer.from(token + ROLES.channel))
    return channel
  }

  private constructor(address: string) {
    const buffer = Buffer.allocUnsafe(READ_BYTES)
    const callback = (length: number): boolean => {
      this.#reader.push(copyBytesFrom(buffer, 0, length))
      return true
    }
    this.#socket = connect({ path: address, onread: { buffer, callback } })
    // Nobody is left to hear a result.
    this.#socket.on('close', killOwnProcess)
  }

  get fd(): number {
    return this.#fd
  }

  listen(listener: (message: ToChild) => void): void {
    this.#listener = listener
    for (const message of this.#early.splice(0)) listener(message)
  }

  /** Throws where the message holds something that cannot be cloned. */
  send(message: FromChild): void {
    this.sendWithNext(message)
    const frames = this.#unsent
    this.#unsent = []
    this.#write(frames.length === 1 ? (frames[0] as Buffer) : concat(frames))
  }

  /** Spares the main process a wake-up. */
  sendWithNext(message: FromChild): void {
    this.#unsent[this.#unsent.length] = encodeFrame(message)
  }

  /** Stops the event loop until the main process says something, and hears it. Windows cannot. */
  waitForInput(): void {
    const buffer = allocUnsafe(READ_BYTES)
    for (;;) {
      if (optionalAddon) optionalAddon.waitForInput(this.#fd)
      else wait(sleeper, 0, 0, POLL_MS)
      let length: number
      try {
        length = readSync(this.#fd, buffer)
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'EAGAIN') continue
        length = 0
      }
      return length > 0 ? this.#reader.push(buffer.subarray(0, length)) : killOwnProcess()
    }
  }

  #write(bytes: Buffer): void {
    for (let written = 0; written < bytes.length; ) {
      try {
        written += writeSync(this.#fd, bytes, written)
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') killOwnProcess()
        wait(sleeper, 0, 0, 0.2)
      }
    }
  }
}

/** A named pipe takes only a few new clients until the main process has accepted them. */
function openPipe(address: string): number {
  for (; ; wait(sleeper, 0, 0, 2)) {
    try {
      return openSync(address, 'r+')
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EBUSY') throw error
    }
  }
}
