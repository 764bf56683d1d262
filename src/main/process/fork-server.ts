import type { Socket } from 'node:net'
import { constants } from 'node:os'
import { createInterface } from 'node:readline'
import { getSystemErrorName } from 'node:util'
import { encodeFrame } from '../../shared/wire/frames.ts'
import { PRELOAD_REFUSAL_CODE } from '../../shared/wire/launch.ts'
import type { ToChild } from '../../shared/wire/messages.ts'
import { platform, signal, withDescendants } from '../platform/processes.ts'
import { discard } from './discard.ts'
import type { Engine, Exit, ProcessHandle } from './process-handle.ts'
import type { SocketServer } from './socket-server.ts'
import { withinStartLimit } from './start-limit.ts'
import { Tail } from './tail.ts'

interface Fork {
  channel?: Socket
  exit: Exit | undefined
  exited: Promise<Exit>
  settle(exit: Exit): void
}

interface Request {
  forked(pid: number, fork: Fork): void
  failed(error: Error): void
}

/** The signal on which a fork says where it is stuck. addon.h has the same number. */
const STACK_SIGNAL = 40
const SIGNAL_NAMES = new Map(
  Object.entries(constants.signals)
    .reverse()
    .map(([name, number]) => [number, name]),
)

/** A module that the project preloads has made its processes unsafe to fork. */
export class PreloadError extends Error {}

/** The channels of processes that have become servers, and so adopt their own orphans. */
const serving = new WeakSet<Socket>()

/** A process that has stopped running JavaScript, and makes copies of itself as it was. fork.c is its other half. */
export class ForkServer implements Engine {
  readonly #sockets: SocketServer
  readonly #server: ProcessHandle
  readonly #control: Socket
  readonly #requests = new Map<string, Request>()
  readonly #forks = new Map<number, Fork>()
  #isGone = false

  /** Takes `server` over. Rejects with what it wrote to stderr where it refuses. */
  static async from(server: ProcessHandle, sockets: SocketServer, plannedForks = 0): Promise<ForkServer> {
    const token = sockets.newToken()
    const said = new Tail()
    server.stderr.on('data', (chunk: Buffer) => said.add(chunk))
    serving.add(server.channel)
    for (const stream of [server.channel, server.stdout, server.stderr]) stream.resume()
    const died = Promise.all([server.exited, new Promise((resolve) => server.channel.once('close', resolve))]).then(
      ([{ code }]) => {
        const reason = said.toString().trim().split('\n').at(-1) || 'the process to be forked died'
        throw code === PRELOAD_REFUSAL_CODE ? new PreloadError(reason) : new Error(reason)
      },
    )
    const connected = sockets.expect(token, 'forkServer')
    server.channel.write(encodeFrame({ type: 'serve', order: { token, plannedForks } } satisfies ToChild))
    try {
      return new ForkServer(sockets, server, await withinStartLimit(Promise.race([connected, died])))
    } catch (error) {
      sockets.forget(token)
      await discard(server)
      throw error
    }
  }

  private constructor(sockets: SocketServer, server: ProcessHandle, control: Socket) {
    this.#sockets = sockets
    this.#server = server
    this.#control = control
    createInterface({ input: control })
      .on('line', (line) => this.#hear(line))
      .on('error', () => {})
    control.on('close', () => this.#onGone())
  }

  get isGone(): boolean {
    return this.#isGone
  }

  async start(): Promise<ProcessHandle> {
    if (this.#isGone) throw new Error('its fork server has died')
    const [token, marker] = [this.#sockets.newToken(), this.#sockets.newMarker()]
    const expect = (role: 'channel' | 'stdout' | 'stderr'): Promise<Socket> => this.#sockets.expect(token, role)
    const connected = Promise.all([expect('channel'), expect('stdout'), expect('stderr')])
    const forked = new Promise<[number, Fork]>((resolve, failed) => {
      this.#requests.set(token, { forked: (pid, fork) => resolve([pid, fork]), failed })
    })
    this.#control.write(token)
    try {
      const [pid, fork] = await withinStartLimit(forked)
      const kill = (name: NodeJS.Signals | number): void => {
        if (fork.exit) return
        signal(pid, name)
        // A test may have stopped its parent, which would never report the exit.
        this.#server.kill('SIGCONT')
      }
      const died = fork.exited.then(({ code, signal }) => {
        throw new Error(`the fork ended at once, with ${signal ?? `code ${code}`}`)
      })
      const [channel, stdout, stderr] = await withinStartLimit(Promise.race([connected, died])).catch((error) => {
        kill('SIGKILL')
        throw error
      })
      fork.channel = channel
      return {
        ...{ pid, marker, channel, stdout, stderr, kill, isFork: true, exited: fork.exited },
        hasExited: () => fork.exit !== undefined,
        askForStack: () => kill(STACK_SIGNAL),
        orphans: () => this.#orphansOf(marker),
      }
    } finally {
      this.#requests.delete(token)
      this.#sockets.forget(token)
    }
  }

  async close(): Promise<void> {
    if (!this.#isGone) {
      // Its children go first, while it is there to wait for them.
      for (const pid of withDescendants(platform.children(this.#server.pid))) signal(pid, 'SIGKILL')
      this.#control.end()
    }
    await withinStartLimit(this.#server.exited, 1000).catch(() => {})
    await discard(this.#server)
  }

  #hear(line: string): void {
    const [what, subject = '', detail] = line.split(' ')
    const number = Number(detail)
    const request = this.#requests.get(subject)
    if (what === 'forked' && request) request.forked(number, this.#track(number))
    else if (what === 'failed') request?.failed(new Error(`fork failed with ${getSystemErrorName(-number)}`))
    else if (what === 'exited') this.#forks.get(Number(subject))?.settle({ code: number, signal: null })
    else if (what === 'signalled') {
      this.#forks.get(Number(subject))?.settle({ code: null, signal: SIGNAL_NAMES.get(number) ?? `signal ${number}` })
    }
  }

  #track(pid: number): Fork {
    const fork = { exit: undefined } as Fork
    fork.exited = new Promise((resolve) => {
      fork.settle = (exit) => {
        fork.exit = exit
        this.#forks.delete(pid)
        resolve(exit)
      }
    })
    this.#forks.set(pid, fork)
    return fork
  }

  /** The server adopts its forks' orphans. One that does not say whose it is waits until no other fork may own it. */
  #orphansOf(marker: string): number[] {
    if (this.#isGone) return platform.marked((each) => each === marker)
    const adopted = platform.children(this.#server.pid).filter((pid) => !this.#forks.has(pid))
    return adopted.filter((pid) => {
      const found = platform.markerOf(pid)
      if (found === marker) return true
      // A fork that has not been announced yet still has the server's marker.
      if (found === platform.markerOf(this.#server.pid) || !platform.describe(pid)?.command) return false
      // Without a brand, the server's own marker may come from a copy of `process.env` that the file made as it loaded.
      const isAnothers = found?.startsWith(this.#sockets.runId) && found !== this.#server.marker
      return !isAnothers && ![...this.#forks.values()].some(mayRunTests)
    })
  }

  #onGone(): void {
    this.#isGone = true
    for (const request of this.#requests.values()) request.failed(new Error('its fork server has died'))
    for (const [pid, fork] of this.#forks) {
      signal(pid, 'SIGKILL')
      fork.settle({ code: null, signal: null })
    }
  }
}

/** A spare has been sent nothing. */
function mayRunTests({ channel }: Fork): boolean {
  return channel !== undefined && channel.bytesWritten > 0 && !serving.has(channel)
}
