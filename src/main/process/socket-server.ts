import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type Server, type Socket } from 'node:net'
import {
  HAS_TWO_PIPES,
  MARKERS_IN_A_RUN,
  ROLES,
  type Role,
  RUN_ID_BYTES,
  TOKEN_LENGTH,
} from '../../shared/wire/greeting.ts'
import { platform } from '../platform/processes.ts'

const GREETING_LENGTH = TOKEN_LENGTH + 1

/** Takes the connections of a run's processes on a local socket. One without a token that it handed out is dropped. */
export class SocketServer {
  readonly runId: string = randomBytes(RUN_ID_BYTES).toString('hex')
  readonly address: string = platform.channelAddress(this.runId)
  /** Rejects where the socket cannot be opened. */
  readonly ready: Promise<unknown>
  readonly #server: Server
  readonly #expected = new Map<string, (socket: Socket) => void>()
  readonly #sockets = new Set<Socket>()
  #markers = 0

  constructor() {
    this.#server = createServer({ allowHalfOpen: true }, (socket) => this.#answer(socket))
    // Failing to accept, as under EMFILE, shows as a process that does not start.
    this.#server.on('error', () => {})
    this.ready = once(this.#server.listen(this.address).unref(), 'listening')
    this.ready.catch(() => {})
  }

  /** How many processes have been started. */
  get processCount(): number {
    return this.#markers
  }

  newToken(): string {
    return randomBytes(TOKEN_LENGTH / 2).toString('hex')
  }

  newMarker(): string {
    return `${this.runId}.${++this.#markers % MARKERS_IN_A_RUN}`
  }

  expect(token: string, role: Role): Promise<Socket> {
    const connected = new Promise<Socket>((resolve) => this.#expected.set(token + ROLES[role], resolve))
    if (role !== 'channel' || !HAS_TWO_PIPES) return connected
    return Promise.all([connected, this.expect(token, 'orders')]).then(([channel, orders]) =>
      divertWrites(channel, orders),
    )
  }

  forget(token: string): void {
    for (const letter of Object.values(ROLES)) this.#expected.delete(token + letter)
  }

  close(): void {
    this.#server.close()
    for (const socket of this.#sockets) socket.destroy()
  }

  #answer(socket: Socket): void {
    this.#sockets.add(socket)
    // A reset connection is a dead process, whose exit tells the story.
    socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket))
    // Nobody is left to tell that this side has ended too.
    socket.on('end', () => socket.destroy())
    ignoreWriteErrors(socket)
    const onReadable = (): void => {
      const greeting = (socket.read(GREETING_LENGTH) as Buffer | null)?.toString('latin1')
      if (greeting === undefined) return
      socket.off('readable', onReadable)
      const deliver = this.#expected.get(greeting)
      this.#expected.delete(greeting)
      if (deliver) deliver(socket)
      else socket.destroy()
    }
    socket.on('readable', onReadable)
  }
}

function divertWrites(channel: Socket, orders: Socket): Socket {
  channel._write = (chunk, _encoding, done) => void orders.write(chunk, () => done())
  Object.assign(channel, { _writev: null })
  return channel.once('close', () => orders.destroy())
}

/** A write to a process that has just died would destroy the socket, and with it the results that are still unread. */
function ignoreWriteErrors(socket: Socket): void {
  const { _write: write, _writev: writev } = socket
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, () => done())
  socket._writev = (chunks, done) => writev?.call(socket, chunks, () => done())
}
