// What a process does outside its memory.
import type { ChildProcess } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { constants } from 'node:fs'
import type { AddressInfo, Server, Socket } from 'node:net'
import { captureOrigin, type Origin } from './origin.ts'
import { before } from './patches.ts'

export type Effect = 'writes to the disk' | 'opens a socket' | 'starts a process'

type Handle = { fd: number; close(): void }
export type Open<Resource> = Resource & { _handle?: Handle | null }

export interface OpenServer {
  server: Open<Server>
  /** Whether it asked for this very port or path, as the next test's server will. */
  isFixed: boolean
  /** What Node was asked to listen on. */
  args: unknown[]
  path: string | undefined
  origin: Origin
}

export interface Connection {
  socket: Open<Socket>
  /** How much it had sent when it last received something. */
  answeredBytes: number
  origin: Origin
}

const CREATES = constants.O_CREAT | constants.O_TRUNC

/** The first of each kind, since the process was started or forked. */
export const effects: Map<Effect, Origin> = new Map()
export const servers: Set<OpenServer> = new Set()
export const connections: Map<object, Connection> = new Map()
export const children: Map<ChildProcess, Origin> = new Map()
export const datagramSockets: Map<{ address(): { port: number }; close(): void }, Origin> = new Map()
export const threads: Map<object, Origin> = new Map()
/** The requests of `fetch` whose response is not whole yet. */
export const fetches: Set<object> = new Set()
/** Servers that have asked for a port, and still look their host up. */
export const aboutToListen: Set<unknown> = new Set()

let changes = 0
let onEffect: (() => void) | undefined

/** Call once the pool's own channel is connected. */
export function watchOutside(): void {
  before('writes', ([target, flags], _, name) => {
    if (name.startsWith('open') ? (Number(flags) & CREATES) !== 0 : target !== 1 && target !== 2)
      note('writes to the disk')
  })
  before('spawnsSync', () => note('starts a process'))
  before('spawns', (_, child) => {
    note('starts a process')
    children.set(child as ChildProcess, captureOrigin())
  })
  subscribe('udp.socket', (message) => void datagramSockets.set((message as { socket: never }).socket, captureOrigin()))
  subscribe('worker_threads', (message) => void threads.set((message as { worker: object }).worker, captureOrigin()))
  const requestOf = (message: unknown): object => (message as { request: object }).request
  subscribe('undici:request:create', (message) => void fetches.add(requestOf(message)))
  for (const end of ['trailers', 'error'])
    subscribe(`undici:request:${end}`, (message) => void fetches.delete(requestOf(message)))
  before('asksToListen', ([first], server) => {
    if (Number((first as { port?: unknown } | null)?.port ?? first) > 0) aboutToListen.add(server)
  })
  before('listens', (args, server) => {
    const [address, port] = args
    aboutToListen.delete(server)
    const path = port === -1 && typeof address === 'string' ? address : undefined
    servers.add({ server: server as Server, isFixed: Boolean(port), args, path, origin: captureOrigin() })
  })
  watchConnections()
}

/** `listener` is called ahead of each effect, and keeps it from happening if it throws. */
export function beforeEachEffect(listener: (() => void) | undefined): void {
  onEffect = listener
}

export function openServers(): OpenServer[] {
  for (const each of servers) if (!each.server._handle) servers.delete(each)
  return [...servers]
}

export function descriptorOf({ server }: OpenServer): number {
  return server._handle?.fd as number
}

/** Frees the address, with no event that the user's code would hear. */
export function closeQuietly({ server }: OpenServer): void {
  server._handle?.close()
  server._handle = null
}

/** Frees the fixed addresses while `block` runs, and then takes back those that are still free. */
export function withoutAddresses(block: () => void): void {
  const closed = openServers().flatMap((each) => {
    const port = (each.server.address() as AddressInfo | null)?.port ?? each.args[1]
    return each.isFixed ? [{ ...each, port }] : []
  })
  for (const each of closed) closeQuietly(each)
  openServers()
  block()
  for (const { server, args, port } of closed) {
    // Node emits `listening` or `error` next, of which the user's code must not hear.
    server.emit = () => Reflect.deleteProperty(server, 'emit')
    Reflect.apply(Reflect.get(server, '_listen2'), server, [args[0], port, ...args.slice(2)])
  }
}

/** Whether it has had the last word, or has yet to get all of an HTTP response. */
export function awaitsPeer({ socket, answeredBytes }: Connection): boolean {
  return socket.connecting || socket.bytesWritten > answeredBytes || Boolean(Reflect.get(socket, '_httpMessage'))
}

export function isRunning({ exitCode, signalCode, pid }: ChildProcess): boolean {
  return pid !== undefined && exitCode === null && signalCode === null
}

/** Node has no public way to ask a Worker whether it keeps the process alive. */
export function isReferenced(thread: object): boolean {
  const key = Object.getOwnPropertySymbols(thread).find(({ description }) => description === 'kHandle')
  return (key && (Reflect.get(thread, key) as { hasRef(): boolean } | null)?.hasRef()) === true
}

function watchConnections(): void {
  before('connects', (_, self) => {
    const socket = self as Socket
    note('opens a socket')
    if (!connections.has(socket)) socket.once('close', () => connections.delete(socket))
    connections.set(socket, { socket, answeredBytes: 0, origin: captureOrigin() })
  })
  before('receives', (_, socket) => {
    const connection = connections.get(socket as Socket)
    if (connection) connection.answeredBytes = connection.socket.bytesWritten
  })
}

/** Counts up as the process does anything that may change a file. */
export function changeCount(): number {
  return changes
}

function note(effect: Effect): void {
  onEffect?.()
  if (effect !== 'opens a socket') changes++
  if (!effects.has(effect)) effects.set(effect, captureOrigin())
}
