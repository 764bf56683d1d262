import type { ChildProcess } from 'node:child_process'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import type { Readable, Writable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { Tinypool } from 'tinypool'
import { type Boot, MARKER_VARIABLE, type Resolutions } from '../../shared/wire/greeting.ts'
import { ONE_V8_THREAD } from '../../shared/wire/launch.ts'
import { platform } from '../platform/processes.ts'
import type { Reaper } from '../platform/reaper.ts'
import { childrenOf, isFork } from './fork-server.ts'
import type { Exit, ProcessHandle, Starter } from './process-handle.ts'
import { nearLimit } from './room.ts'
import type { SocketServer } from './socket-server.ts'
import { withinStartLimit } from './start-limit.ts'
import { Tail } from './tail.ts'

export interface Launch {
  env: Record<string, string | undefined>
  execArgv: string[]
  boot: Pick<Boot, 'vitestPath' | 'isForkable' | 'compileCache'>
  /** Set where a flag such as `--import` runs the user's code before the pool's. */
  hasPreloads: boolean
  /** Set where a new process may wait for a debugger, for as long as it takes. It gets the address. */
  onWaiting?: ((stderr: Buffer) => void) | undefined
}

const ENTRY = new URL('../../child.js', import.meta.url).href
const LAST_WORDS_MS = 50

/** Starts a new Node process each time. All that this package knows of Tinypool is in this file. */
export class Spawner implements Starter {
  readonly #sockets: SocketServer
  readonly #reaper: Reaper
  readonly #launch: Launch
  readonly #starting = new Set<ChildProcess>()
  #isClosed = false
  #resolutions: Resolutions | undefined

  constructor(sockets: SocketServer, reaper: Reaper, launch: Launch) {
    this.#reaper = reaper
    this.#sockets = sockets
    this.#launch = launch
  }

  async start(limitMs: number): Promise<ProcessHandle> {
    await this.#sockets.ready
    if (this.#isClosed) throw new Error('the run has ended')
    const [token, marker] = [this.#sockets.newToken(), this.#sockets.newMarker()]
    const connected = this.#sockets.expect(token, 'channel')
    // A preloaded module may hook the resolver, or start processes before the pool watches for that.
    const isPlain = !this.#launch.boot.isForkable && !this.#launch.hasPreloads
    // Windows' job objects cost nothing to list.
    const announcesProcesses = isPlain && !platform.track
    const resolutions = isPlain ? (this.#resolutions ?? {}) : undefined
    const own = { address: this.#sockets.address, token, announcesProcesses, resolutions }
    const { child, failed } = launchThroughTinypool(this.#launch, marker, own)
    this.#starting.add(child)
    const exited = new Promise<Exit>((resolve) => child.once('exit', (code, signal) => resolve({ code, signal })))
    if (child.pid !== undefined) platform.track?.(child.pid, marker)
    if (child.pid !== undefined && platform.groups) void this.#reaper.noteGroup(child.pid, marker, exited)
    // While the stream is paused, this only gets what Node flushes once the process has exited.
    const said = new Tail()
    const { onWaiting } = this.#launch
    const onSaid = onWaiting ?? ((chunk: Buffer): void => said.add(chunk))
    child.stderr?.on('data', onSaid)
    if (onWaiting) child.stderr?.resume()
    try {
      const starting = Promise.race([connected, failed])
      const channel = await (onWaiting ? starting : withinStartLimit(starting, limitMs))
      child.stderr?.pause().off('data', onSaid)
      return {
        pid: child.pid as number,
        isForkable: this.#launch.boot.isForkable,
        isWorking: false,
        announcesProcesses,
        keepResolutions: (sent) => {
          this.#resolutions ??= sent
        },
        marker,
        channel,
        stdin: child.stdin as Writable,
        stdout: child.stdout as Readable,
        stderr: child.stderr as Readable,
        exited,
        hasExited: () => child.exitCode !== null || child.signalCode !== null,
        kill: (signal) => void child.kill(signal),
        askForStack: () => void (platform.interrupt ? platform.interrupt(child.pid as number) : child.kill('SIGINT')),
        children: () => childrenOf(child.pid as number),
        orphans: () => platform.marked((each) => each === marker).filter((pid) => pid !== child.pid && !isFork(pid)),
      }
    } catch (error) {
      if (child.pid !== undefined) child.kill('SIGKILL')
      throw await explain(error as Error, child, said)
    } finally {
      this.#starting.delete(child)
      this.#sockets.forget(token)
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    for (const child of this.#starting) if (child.pid !== undefined) child.kill('SIGKILL')
  }
}

/**
 * One pool for each process: a pool has one `env` for all its workers, where each process needs its own marker, and
 * it replaces a worker only after that has exited. The worker's exit empties the pool, which then holds nothing open.
 */
function launchThroughTinypool(
  { env, execArgv, boot }: Launch,
  marker: string,
  own: Omit<Boot, keyof Launch['boot']>,
): { child: ChildProcess; failed: Promise<never> } {
  const pool = new Tinypool({
    runtime: 'child_process',
    filename: ENTRY,
    isolateWorkers: true,
    minThreads: 0,
    maxThreads: 1,
    // Near a limit, V8 does with one helper thread in place of four.
    execArgv: nearLimit()?.of === 'threads' && !boot.isForkable ? [...execArgv, ONE_V8_THREAD] : execArgv,
    env: { ...env, [MARKER_VARIABLE]: marker } as Record<string, string>,
  })
  pool.on('error', () => {})
  const limits = [process.stdout, process.stderr].map((stream) => [stream, stream.getMaxListeners()] as const)
  let task: Promise<unknown> | undefined
  let refusal: unknown
  // For most reasons why a process cannot start, Node throws and emits no error.
  const child = captureChild(() => {
    try {
      task = pool.run({ ...boot, ...own } satisfies Boot)
    } catch (error) {
      refusal = error
    }
  })
  for (const [stream, limit] of limits) stream.setMaxListeners(limit)
  if (!child) throw refusal
  child.stdout?.unpipe(process.stdout)
  child.stderr?.unpipe(process.stderr)
  const failed = new Promise<never>((_, reject) => {
    child.on('error', reject)
    task?.catch(reject)
    if (refusal) setImmediate(reject, refusal)
  })
  failed.catch(() => {})
  return { child, failed }
}

function captureChild(action: () => void): ChildProcess | undefined {
  let child: ChildProcess | undefined
  const onCreated = (message: unknown): void => {
    child = (message as { process: ChildProcess }).process
    mendRefusal(child)
    if (platform.groups) detach(child)
  }
  subscribe('child_process', onCreated)
  try {
    action()
  } finally {
    unsubscribe('child_process', onCreated)
  }
  return child
}

/** A process that the system refuses has no `send` and never exits. Tinypool would keep a port open for it, for ever. */
function mendRefusal(child: ChildProcess): void {
  child.send = () => false
  child.once('error', () => child.pid === undefined && setImmediate(() => child.emit('exit', null, null)))
}

/** Gives it a process group of its own. Tinypool has no option for that, and Node shows the child before it spawns it. */
function detach(child: ChildProcess): void {
  const { spawn } = child as unknown as { spawn(options: object): unknown }
  Object.assign(child, { spawn: (options: object) => spawn.call(child, { ...options, detached: true }) })
}

/** Node says what is wrong with a flag on stderr, and exits. */
async function explain(error: Error, child: ChildProcess, said: Tail): Promise<Error> {
  child.stderr?.resume()
  await sleep(LAST_WORDS_MS)
  for (const stream of child.stdio ?? []) stream?.destroy()
  const what = child.exitCode !== null && child.exitCode >= 0 ? `it exited with code ${child.exitCode}` : error.message
  return Object.assign(error, { message: `${what}\n${said}`.trim() })
}
