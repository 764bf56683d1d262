import { existsSync } from 'node:fs'
import { encodeFrame } from '../../shared/wire/frames.ts'
import { ADDON_PATH, FORK_FLAGS } from '../../shared/wire/launch.ts'
import type { ToChild } from '../../shared/wire/messages.ts'
import { listsChildren } from '../platform/linux.ts'
import { discard } from './discard.ts'
import { ForkServer, PreloadError } from './fork-server.ts'
import type { Engine, Output, ProcessHandle } from './process-handle.ts'
import type { SocketServer } from './socket-server.ts'
import { type Launch, Spawner } from './spawner.ts'
import { withinStartLimit } from './start-limit.ts'
import { Tail } from './tail.ts'

const SELF_TEST_LIMIT_MS = 20_000

export interface Refusal {
  reason: string
  /** The project is the cause, and not the installation. */
  isTheProjects: boolean
}

export class ForkUnavailableError extends Error {
  constructor(reason: string) {
    super(`vitest-isolate: the engine is 'fork', which is not available: ${reason}. Use 'auto' or 'spawn'.`)
  }
}

/** Why this installation cannot fork at all, as far as that shows without trying. */
export function whyForkIsMissing(): string | undefined {
  if (process.platform !== 'linux') return `it needs Linux, and this is ${process.platform}`
  if (!listsChildren) return 'this kernel does not list the children of a process in /proc'
  return existsSync(ADDON_PATH) ? undefined : `this installation has no addon for ${process.arch}`
}

/** Starts one Node process that imports Vitest, and forks that for each process asked of it. */
export class ForkEngine implements Engine {
  readonly #sockets: SocketServer
  readonly #output: Output
  readonly #spawner: Spawner
  readonly #first: Promise<ForkServer>
  #server: Promise<ForkServer>

  constructor(sockets: SocketServer, launch: Launch, output: Output) {
    this.#output = output
    this.#sockets = sockets
    this.#spawner = new Spawner(sockets, { ...launch, execArgv: [...launch.execArgv, ...FORK_FLAGS] })
    this.#first = this.#startServer()
    this.#server = this.#first
  }

  /** Resolves to why forking does not work here, if it does not. */
  async selfTest(): Promise<Refusal | undefined> {
    let probe: ProcessHandle | undefined
    try {
      probe = await this.start()
      probe.channel.write(encodeFrame({ type: 'self-test' } satisfies ToChild))
      const { code, signal } = await withinStartLimit(probe.exited, SELF_TEST_LIMIT_MS)
      if (code !== 0) throw new Error(`a fork failed its self-test with ${signal ?? `code ${code}`}`)
      return undefined
    } catch (error) {
      return {
        reason: (error as Error).message.split('\n', 2).join(': '),
        isTheProjects: error instanceof PreloadError,
      }
    } finally {
      if (probe) await discard(probe)
    }
  }

  async start(): Promise<ProcessHandle> {
    const current = this.#server
    // A test may have killed its parent, and a new one may have failed to start.
    const isGone = await current.then(
      (server) => server.isGone,
      () => current !== this.#first,
    )
    if (isGone && this.#server === current) this.#server = this.#startServer()
    return (await this.#server).start()
  }

  async close(): Promise<void> {
    await this.#spawner.close()
    await (await this.#server.catch(() => undefined))?.close()
  }

  async #startServer(): Promise<ForkServer> {
    const started = await this.#spawner.start()
    const written = { stdout: new Tail(), stderr: new Tail() }
    const names = ['stdout', 'stderr'] as const
    for (const name of names) started[name].on('data', (chunk: Buffer) => written[name].add(chunk))
    const server = await ForkServer.from(started, this.#sockets)
    // What Node and preloaded modules wrote. Where it refuses to serve, each spawned process writes that again.
    for (const name of names) this.#output[name].write(written[name].toString())
    return server
  }
}
