// The life of a called process: become plain Node, run the closure, say how it settled, and exit.
import process from 'node:process'
import { types } from 'node:util'
import { replaceNamedExport } from '../../../child/node/builtin-modules.ts'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { oneMoreTurn } from '../../../child/node/event-loop.ts'
import { killOwnProcess } from '../../../child/node/own-process.ts'
import type { Host } from '../../../child/vitest/host.ts'
import { peek } from '../../../shared/sanitize/reading.ts'
import { MARKER_VARIABLE } from '../../../shared/wire/greeting.ts'
import { ADD_COVERAGE } from '../../../shared/wire/messages.ts'
import type { CallJob, Settlement } from '../messages.ts'
import { reportCoverage } from './coverage.ts'
import { Decoder } from './decode.ts'
import { Encoder } from './encode.ts'
import type { CallingFile } from './index.ts'
import type { OwnValues } from './own-values.ts'
import { describeThrown } from './thrown.ts'

const { chdir } = process

export async function serveCall(job: CallJob, file: CallingFile, own: OwnValues, host: Host): Promise<void> {
  file.removeGuards()
  const { exit } = process
  replaceNamedExport('process', 'exit', file.guardedExit, exit)
  let settled: Settlement
  try {
    withRealBuiltins(() => {
      adopt(job)
      writeConsoleToStreams()
      reportCoverage(file, (coverage) =>
        host.send({ type: 'call', id: undefined, method: ADD_COVERAGE, args: [coverage] }),
      )
    })
    settled = await settle(new Decoder(file, own, job.closure), file, own, host)
  } catch (error) {
    settled = { status: 'refused', text: String(peek(error, 'message')) }
  }
  // A rejection that the closure left unhandled ends the process first, as does a signal that it sent itself.
  await oneMoreTurn()
  host.send({ type: 'closures:progress', settled })
  exit.call(process, 0)
  // Only reached where the closure has disabled exiting.
  killOwnProcess()
}

async function settle(decoder: Decoder, file: CallingFile, own: OwnValues, host: Host): Promise<Settlement> {
  await decoder.importModules()
  const closure = withRealBuiltins(() => decoder.decode()) as () => unknown
  const encode = (value: unknown): string => new Encoder(file, own, decoder.received).encode(value, 'result').text
  // Only the call's own timeout applies from here on.
  host.sendWithNext({ type: 'phase', phase: { kind: 'test', timeout: 0 } })
  host.send({ type: 'closures:progress' })
  let value: unknown
  try {
    value = await closure()
  } catch (thrown) {
    const isKnown = (prototype: object): boolean =>
      own.find(prototype)?.role === 'code' || decoder.received.has(prototype)
    return withRealBuiltins(() => {
      own.addNewModules()
      return { status: 'threw', text: encode(describeThrown(thrown, file, isKnown)) }
    })
  }
  return { status: 'returned', text: withRealBuiltins(() => encode(isAssertion(value) ? undefined : value)) }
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
