import type { Socket } from 'node:net'
import { constants } from 'node:os'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { getSystemErrorName } from 'node:util'
import { TOKEN_LENGTH } from '../../shared/wire/greeting.ts'
import { childrenOfThread } from '../platform/linux.ts'
import { platform, signal, withDescendants } from '../platform/processes.ts'
import { type Exit, type ProcessHandle, ServerGoneError, type Starter } from './process-handle.ts'
import type { SocketServer } from './socket-server.ts'
import { withinStartLimit } from './start-limit.ts'

interface Fork {
  server: ForkServer
  handle?: ProcessHandle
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

const ORPHAN_POLL_MS = 25

/** fork.c has the same letter. */
const RESUME = '!'.repeat(TOKEN_LENGTH)

/** Of all servers: a fork that outlasts its server is adopted by the one above, which reports its exit. */
const forks = new Map<number, Fork>()

export function isFork(pid: number): boolean {
  return forks.has(pid)
}

export function childrenOf(pid: number): number[] {
  return platform.children(pid).filter((child) => !isFork(child))
}

/** A process that has stopped running JavaScript, and makes copies of itself as it was. fork.c is its other half. */
export class ForkServer implements Starter {
  readonly #sockets: SocketServer
  readonly #server: ProcessHandle
  readonly #control: Socket
  readonly #requests = new Map<string, Request>()
  #isGone = false

  constructor(sockets: SocketServer, server: ProcessHandle, control: Socket) {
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

  async start(limitMs: number): Promise<ProcessHandle> {
    if (this.#isGone) throw new ServerGoneError()
    const [token, marker] = [this.#sockets.newToken(), this.#sockets.newMarker()]
    const expect = (role: 'channel' | 'stdout' | 'stderr'): Promise<Socket> => this.#sockets.expect(token, role)
    const connected = Promise.all([expect('channel'), expect('stdout'), expect('stderr')])
    const forked = new Promise<[number, Fork]>((resolve, failed) => {
      this.#requests.set(token, { forked: (pid, fork) => resolve([pid, fork]), failed })
    })
    this.#control.write(token)
    try {
      const [pid, fork] = await withinStartLimit(forked, limitMs)
      const kill = (name: NodeJS.Signals | number): void => {
        if (fork.exit) return
        signal(pid, name)
        // A test may have stopped its parent, which would never report the exit.
        this.#server.kill('SIGCONT')
      }
      const died = fork.exited.then(({ code, signal }) => {
        throw new Error(`the fork ended at once, with ${signal ?? `code ${code}`}`)
      })
      const [channel, stdout, stderr] = await withinStartLimit(Promise.race([connected, died]), limitMs).catch(
        (error) => {
          kill('SIGKILL')
          throw error
        },
      )
      fork.handle = {
        ...{ pid, marker, channel, stdout, stderr, kill, isForkable: true, isWorking: false, exited: fork.exited },
        hasExited: () => fork.exit !== undefined,
        askForStack: () => kill(STACK_SIGNAL),
        children: () => childrenOf(pid),
        orphans: () => this.#orphansOf(pid, marker),
      }
      return fork.handle
    } finally {
      this.#requests.delete(token)
      this.#sockets.forget(token)
    }
  }

  /** The process goes on with its JavaScript, and waits for a job. */
  resume(): void {
    this.#control.write(RESUME)
  }

  /** Ends the process and all below it. */
  close(): void {
    if (this.#isGone) return
    for (const pid of withDescendants(platform.children(this.#server.pid))) signal(pid, 'SIGKILL')
    // It waits for its children, and exits.
    this.#control.end()
    this.#server.kill('SIGCONT')
  }

  #hear(line: string): void {
    const [what, subject = '', detail] = line.split(' ')
    const number = Number(detail)
    const request = this.#requests.get(subject)
    if (what === 'forked' && request) request.forked(number, this.#track(number))
    else if (what === 'failed') request?.failed(new Error(`fork failed with ${getSystemErrorName(-number)}`))
    else if (what === 'exited') forks.get(Number(subject))?.settle({ code: number, signal: null })
    else if (what === 'signalled') {
      forks.get(Number(subject))?.settle({ code: null, signal: SIGNAL_NAMES.get(number) ?? `signal ${number}` })
    }
  }

  #track(pid: number): Fork {
    const fork = { server: this, exit: undefined } as Partial<Fork> as Fork
    fork.exited = new Promise((resolve) => {
      fork.settle = (exit) => {
        fork.exit = exit
        forks.delete(pid)
        resolve(exit)
      }
    })
    forks.set(pid, fork)
    return fork
  }

  /** The server adopts its forks' orphans. One that does not say whose it is waits until no other fork may own it. */
  #orphansOf(fork: number, marker: string): number[] {
    if (this.#isGone) return platform.marked((each) => each === marker).filter((pid) => !isFork(pid))
    // A fork that has announced its leaving is listed until the kernel has freed it.
    const adopted = childrenOfThread(this.#server.pid, this.#server.pid).filter((pid) => pid !== fork && !isFork(pid))
    return adopted.filter((pid) => {
      const found = platform.markerOf(pid)
      if (found === marker) return true
      // A fork that has not been announced yet still has the server's marker.
      if (found === platform.markerOf(this.#server.pid) || !platform.describe(pid)?.command) return false
      // Without a brand, the server's own marker may come from a copy of `process.env` that the file made as it loaded.
      const isAnothers = found?.startsWith(this.#sockets.runId) && found !== this.#server.marker
      return !isAnothers && !this.#ownForks.some(([, { handle }]) => handle?.isWorking)
    })
  }

  get #ownForks(): [number, Fork][] {
    return [...forks].filter(([, { server }]) => server === this)
  }

  #onGone(): void {
    this.#isGone = true
    for (const request of this.#requests.values()) request.failed(new ServerGoneError())
    for (const [pid, fork] of this.#ownForks) void followOrphan(pid, fork)
  }
}

/** A fork needs its server only to report its exit. Where there is none above to do that, how it ended is not known. */
async function followOrphan(pid: number, fork: Fork): Promise<void> {
  while (!fork.exit && platform.describe(pid)) await sleep(ORPHAN_POLL_MS)
  // A report may be on its way.
  if (!fork.exit) await sleep(ORPHAN_POLL_MS)
  if (!fork.exit) fork.settle({ code: null, signal: null })
}
