// What a package may do as it loads that can neither be undone nor repeated for each file.
import { ChildProcess } from 'node:child_process'
import { Server, Socket } from 'node:net'
import process from 'node:process'
import { peek } from '../../../shared/sanitize/reading.ts'
import { pendingTimers, timersMade } from '../../activity/timers.ts'
import { bindingOf } from '../../real-fs.ts'
import { listenToDraws } from '../../template/random/draws.ts'
import { resourceSnapshot } from '../../template/resource-snapshot.ts'
import type { Trace } from '../trace.ts'

const SPAWN_SYNC = bindingOf('spawn_sync')
const activeResources = process.getActiveResourcesInfo.bind(process)

/** These draw only the seed of a generator that each fork renews, or a private key of their own. */
const MAY_DRAW = ['@faker-js/faker', 'chance', 'react-dom', 'core-js', 'core-js-pure']
/** Methods of built-in modules that change what Node keeps out of sight. */
const SETTERS = /^(set(?!Timeout|Interval|Immediate|MaxListeners)[A-Z]|register|subscribe|syncBuiltin|emitWarning$)/

/** Returns what to call as soon as the package has loaded. */
export function watchEffects(trace: Trace): () => void {
  watchResources(trace)
  forbidOutside(trace)
  silence(trace)
  catchErrors(trace)
  listenToDraws(({ sites }) => MAY_DRAW.includes(sites[0].packageName ?? '') || trace.refuse('draws a random value'))
  trace.onEnd(() => listenToDraws(undefined))
  const [timers, resources] = [timersMade(), activeResources().length]
  return () =>
    trace.note(() => {
      if (pendingTimers().some(({ serial }) => serial > timers)) trace.refuse('leaves a timer running')
      if (activeResources().filter((kind) => kind !== 'CloseReq').length > resources)
        trace.refuse('leaves work running')
    })
}

export function watchBuiltinCalls(trace: Trace, id: string, exports: object): void {
  for (const key of Object.keys(exports).filter((each) => SETTERS.test(each)))
    trace.intercept(exports, key, () => trace.refuse(`calls ${key} of ${id}`))
}

/** The trial must leave no mark outside the process, since each file will make its own. */
function forbidOutside(trace: Trace): void {
  for (const owner of [ChildProcess.prototype, SPAWN_SYNC])
    trace.intercept(owner, 'spawn', () => trace.forbid('starts a process'))
  trace.intercept(Socket.prototype, 'connect', () => trace.forbid('opens a socket'))
  trace.intercept(Server.prototype, 'listen', () => trace.forbid('opens a socket'))
}

function watchResources(trace: Trace): void {
  const before = resourceSnapshot()
  const signals = (): number => process.eventNames().filter((name) => String(name).startsWith('SIG')).length
  const signalsBefore = signals()
  const { exitCode, title } = process
  trace.onEnd(() => {
    const now = resourceSnapshot()
    if (process.exitCode !== exitCode || process.title !== title) trace.refuse('changes the process')
    if (now.addons.size > before.addons.size) trace.refuse('loads a native addon')
    if (now.threads > before.threads) trace.refuse('starts a thread')
    if (signals() > signalsBefore) trace.refuse('listens for a signal')
    const opened = [...now.descriptors].filter(([fd]) => !before.descriptors.has(fd))
    if (opened.some(([, target]) => !/^\/dev\/|io_uring/.test(target))) trace.refuse('keeps a file or a socket open')
  })
}

/** Vitest would report these as errors of the run. */
function catchErrors(trace: Trace): void {
  const emit = process.emit as (...args: unknown[]) => boolean
  trace.replace(process, 'emit', function (this: unknown, event: unknown, ...args: unknown[]): boolean {
    const isError = trace.isOpen && (event === 'unhandledRejection' || event === 'uncaughtException')
    if (isError) trace.refuse('throws')
    return isError || emit.call(this, event, ...args)
  })
}

/** The file that imports the package will print the same. Vitest's console writes to streams of its own. */
function silence(trace: Trace): void {
  const streams = [process.stdout, process.stderr, peek(console, '_stdout'), peek(console, '_stderr')]
  for (const stream of new Set(streams) as Set<{ write(...args: unknown[]): boolean } | undefined>) {
    if (!stream) continue
    const { write } = stream
    trace.replace(stream, 'write', function (this: unknown, ...args: unknown[]): boolean {
      if (trace.isOpen) trace.refuse('prints')
      return trace.isOpen || write.apply(this, args)
    })
  }
}
