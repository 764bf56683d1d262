// The life of a called process: become plain Node, run the closure, say how it settled, and exit.
import process from 'node:process'
import { setImmediate } from 'node:timers'
import { types } from 'node:util'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { oneMoreTurn } from '../../../child/node/event-loop.ts'
import { killOwnProcess } from '../../../child/node/own-process.ts'
import type { Host } from '../../../child/vitest/host.ts'
import { peek } from '../../../shared/sanitize/reading.ts'
import { encode } from '../../../shared/wire/codec.ts'
import { MARKER_VARIABLE } from '../../../shared/wire/greeting.ts'
import { ADD_COVERAGE } from '../../../shared/wire/messages.ts'
import type { CallJob, Settlement } from '../messages.ts'
import { beforeEnding } from './before-ending.ts'
import { writerFor } from './call-codec.ts'
import { Encoder } from './codec/encode.ts'
import { reportCoverage } from './coverage.ts'
import { decoderOfPlan, followPlan } from './follow-plan.ts'
import type { CallingFile } from './index.ts'
import type { LoadedState } from './loaded-state.ts'
import { replaceNamedExit } from './node/named-exports.ts'
import { readInputFrom } from './node/standard-input.ts'
import { CallRecorder } from './recorder.ts'
import { describeThrown } from './thrown.ts'
import type { Assertions } from './vitest/assertions.ts'
import { setClock } from './vitest/clock.ts'

const { chdir } = process
/** A test may spy on `process.on`. */
const { on, listenerCount } = process.getBuiltinModule('node:events').prototype

export async function serveCall(job: CallJob, state: LoadedState, assertions: Assertions, host: Host): Promise<void> {
  const { file } = state
  const flushes: (() => void)[] = []
  file.removeGuards()
  replaceNamedExit(file.guardedExit, file.exit)
  let settled: Settlement
  try {
    withRealBuiltins(() => {
      if (job.inputFile !== undefined) readInputFrom(job.inputFile, state.input)
      adopt(job)
      writeConsoleToStreams()
      setClock(file.vitest.vi, job.clock)
      const flushCoverage = reportCoverage(file, (coverage) =>
        host.send({ type: 'call', id: undefined, method: ADD_COVERAGE, args: [coverage] }),
      )
      if (flushCoverage) flushes.push(flushCoverage)
      beforeEnding(() => {
        for (const flush of flushes) flush()
      })
    })
    settled = await settle(job, state, assertions, host, flushes)
  } catch (error) {
    settled = { status: 'refused', text: String(peek(error, 'message')) }
  }
  const tell = (): void => host.send({ type: 'closures:progress', settled })
  // Whatever a listener makes of the ending, the closure has not run as it should.
  if (settled.status === 'refused') tell()
  // A rejection that the closure left unhandled ends the process first, as does a signal that it sent itself.
  await oneMoreTurn()
  exitAsNodeDoes(file, tell)
}

async function settle(
  job: CallJob,
  state: LoadedState,
  assertions: Assertions,
  host: Host,
  flushes: (() => void)[],
): Promise<Settlement> {
  const { file, own } = state
  const decoder = decoderOfPlan(job.plan, state, assertions)
  const { closure, test } = await followPlan(decoder, state)
  const recorder = new CallRecorder(state, decoder, (record) => host.send({ type: 'closures:progress', record }))
  const noteIfAssertion = (thrown: unknown): void =>
    recorder.quietly(() => {
      if (!assertions.isFailedAssertion(thrown)) return
      recorder.send({ kind: 'failed-assertion', failure: encode(file.sanitizer.failure(thrown)) })
    })
  recorder.quietly(() => {
    recorder.start()
    assertions.watch(test, recorder.send)
    flushes.push(() => recorder.flush())
    on.call(process, 'uncaughtExceptionMonitor', (error) => {
      if (listenerCount.call(process, 'uncaughtException') === 0) noteIfAssertion(error)
    })
    // Only the call's own timeout applies from here on.
    host.sendWithNext({ type: 'phase', phase: { kind: 'test', timeout: 0 } })
    host.send({ type: 'closures:progress' })
  })
  const textOf = (value: unknown): string =>
    new Encoder(writerFor(file, own), (each) => decoder.received.get(each))
      .addSection(value, 'result', { copiesState: true })
      .finish().text
  const isKnown = (prototype: object): boolean =>
    own.find(prototype)?.role === 'code' || decoder.received.has(prototype)
  let outcome: { value: unknown } | { thrown: unknown }
  try {
    outcome = { value: await closure() }
  } catch (thrown) {
    outcome = { thrown }
    noteIfAssertion(thrown)
    const { stack, message } = file.sanitizer.failure(thrown)
    host.send({ type: 'closures:progress', thrown: String(stack ?? message) })
  }
  await assertions.finish('value' in outcome)
  return recorder.quietly(() => {
    if ('value' in outcome)
      return { status: 'returned', text: textOf(isAssertion(outcome.value) ? undefined : outcome.value) }
    own.addNewModules()
    return { status: 'threw', text: textOf(describeThrown(outcome.thrown, file, isKnown)) }
  })
}

/** `onClean` is the last listener of `exit`. An earlier one that exits, throws or sets the code decides the ending. */
function exitAsNodeDoes({ exit }: CallingFile, onClean: () => void): void {
  const leave = (): void => {
    exit.call(process)
    // Only reached where the closure has disabled exiting.
    killOwnProcess()
  }
  // From the event loop, so that what a listener throws is an uncaught error.
  setImmediate(() => {
    process.exitCode = undefined
    on.call(process, 'exit', () => Number(process.exitCode ?? 0) === 0 && onClean())
    // For where the closure handles that error.
    setImmediate(leave)
    leave()
  })
}

/** What `() => expect(a).toBe(b)` returns, though its type says `void`. */
function isAssertion(value: unknown): boolean {
  return types.isProxy(value) && peek(value, '__flags') !== undefined
}

/** The marker stays, by which the main process finds what this process starts. */
function adopt({ env, cwd }: CallJob): void {
  const wanted: NodeJS.ProcessEnv = { ...env, [MARKER_VARIABLE]: process.env[MARKER_VARIABLE] }
  for (const name of Object.keys(process.env)) if (!Object.hasOwn(wanted, name)) delete process.env[name]
  for (const [name, value] of Object.entries(wanted)) if (process.env[name] !== value) process.env[name] = value
  chdir(cwd)
}

/** Vitest's console stays, as modules may have kept its methods, but now writes as Node's does to a pipe. */
function writeConsoleToStreams(): void {
  const colorMode = Object.getOwnPropertySymbols(console).find(({ description }) => description === 'kColorMode')
  Object.assign(console, { _stdout: process.stdout, _stderr: process.stderr }, colorMode && { [colorMode]: 'auto' })
}
