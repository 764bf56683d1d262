// What a process does outside its memory. The watchers are there before any of the user's code and are never removed,
// so they cannot undo a patch of the user's.
import type { ChildProcess } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { constants } from 'node:fs'
import { Server, Socket } from 'node:net'
import { bindingOf, fsBinding } from '../real-fs.ts'
import { captureOrigin, type Origin } from './origin.ts'

export type Effect = 'writes to the disk' | 'opens a socket' | 'starts a process'

type Handle = { fd: number; close(): void }
export type Open<Resource> = Resource & { _handle?: Handle | null }

export interface Listener {
  server: Open<Server>
  /** Whether it asked for this very port or path, as the next test's server will. */
  isFixed: boolean
  path: string | undefined
  origin: Origin
}

export interface Connection {
  socket: Open<Socket>
  /** How much it had sent when it last received something. */
  answeredBytes: number
  origin: Origin
}

const CHANGES_THE_DISK = /^(write|mkd|copyFile|cpSync|rename|link|symlink|unlink|rm|ftruncate|open$|openFileHandle)/
const CREATES = constants.O_CREAT | constants.O_TRUNC
const { apply, defineProperty, getPrototypeOf } = Reflect

/** The first of each kind, since the process was started or forked. */
export const effects: Map<Effect, Origin> = new Map()
export const listeners: Set<Listener> = new Set()
export const connections: Map<object, Connection> = new Map()
export const children: Map<ChildProcess, Origin> = new Map()
export const datagramSockets: Map<{ address(): { port: number }; close(): void }, Origin> = new Map()
export const threads: Map<object, Origin> = new Map()
/** The requests of `fetch` whose response is not whole yet. */
export const fetches: Set<object> = new Set()
/** Servers that have asked for a port, and still look their host up. */
export const aboutToListen: Set<unknown> = new Set()

let changes = 0

/** Call once the pool's own channel is connected. */
export function watchOutside(): void {
  for (const name of Object.keys(fsBinding).filter((each) => CHANGES_THE_DISK.test(each))) {
    before(fsBinding, name, (_, [target, flags]) => {
      if (name.startsWith('open') ? (Number(flags) & CREATES) !== 0 : target !== 1 && target !== 2)
        note('writes to the disk')
    })
  }
  before(bindingOf('spawn_sync'), 'spawn', () => note('starts a process'))
  subscribe('child_process', (message) => {
    children.set((message as { process: ChildProcess }).process, captureOrigin())
    note('starts a process')
  })
  subscribe('udp.socket', (message) => void datagramSockets.set((message as { socket: never }).socket, captureOrigin()))
  subscribe('worker_threads', (message) => void threads.set((message as { worker: object }).worker, captureOrigin()))
  const requestOf = (message: unknown): object => (message as { request: object }).request
  subscribe('undici:request:create', (message) => void fetches.add(requestOf(message)))
  for (const end of ['trailers', 'error'])
    subscribe(`undici:request:${end}`, (message) => void fetches.delete(requestOf(message)))
  before(Server.prototype, 'listen', (server, [first]) => {
    if (Number((first as { port?: unknown } | null)?.port ?? first) > 0) aboutToListen.add(server)
  })
  before(Server.prototype, '_listen2', (server, [address, port]) => {
    aboutToListen.delete(server)
    const path = port === -1 && typeof address === 'string' ? address : undefined
    listeners.add({ server: server as Server, isFixed: Boolean(port), path, origin: captureOrigin() })
  })
  watchConnections()
}

export function openListeners(): Listener[] {
  for (const each of listeners) if (!each.server._handle) listeners.delete(each)
  return [...listeners]
}

function watchConnections(): void {
  before(Socket.prototype, 'connect', (self) => {
    const socket = self as Socket
    if (!connections.has(socket)) socket.once('close', () => connections.delete(socket))
    connections.set(socket, { socket, answeredBytes: 0, origin: captureOrigin() })
    note('opens a socket')
  })
  const inherited = getPrototypeOf(Socket.prototype) as Socket
  const push = function (this: Socket, ...args: unknown[]): unknown {
    const connection = connections.get(this)
    if (connection) connection.answeredBytes = this.bytesWritten
    return apply(inherited.push, this, args)
  }
  defineProperty(Socket.prototype, 'push', { value: push, writable: true, configurable: true })
}

/** Counts up as the process does anything that may change a file. */
export function changeCount(): number {
  return changes
}

function note(effect: Effect): void {
  if (effect !== 'opens a socket') changes++
  if (!effects.has(effect)) effects.set(effect, captureOrigin())
}

function before(owner: object, name: string, onCall: (self: unknown, args: unknown[]) => void): void {
  const methods = owner as Record<string, () => unknown>
  methods[name] = new Proxy(methods[name] as () => unknown, {
    apply(target, self, args) {
      onCall(self, args)
      return apply(target, self, args)
    },
  })
}
