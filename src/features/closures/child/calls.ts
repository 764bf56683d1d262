// Both ends of `runInProcess` in a test's process. It is loaded by its path, once a file asks for it.

import process from 'node:process'
import { inspector } from '../../../child/inspect/session.ts'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import type { CallEnding } from '../ending.ts'
import type { CallReport } from '../messages.ts'
import { checkArguments } from './arguments.ts'
import { readerFor } from './call-codec.ts'
import { serveCall } from './called.ts'
import { Decoder } from './codec/decode.ts'
import { inspect, runningScopes } from './codec/inspector.ts'
import { rebuild } from './codec/rebuild.ts'
import type { GraphReader } from './codec/sides.ts'
import type { CallingFile, OpenCalls } from './index.ts'
import { type LoadedState, readLoadedState } from './loaded-state.ts'
import { Replay } from './replay.ts'
import { decodeThrown } from './thrown.ts'
import { Assertions, currentTest } from './vitest/assertions.ts'
import { readClock } from './vitest/clock.ts'
import { PlanWriter } from './write-plan.ts'

const NEEDS_MODULE_RUNNER =
  "runInProcess finds the file's imports through Vite's module runner. Remove `experimental.viteModuleRunner: false` from this project."

// Saved before a test can mock it.
const { cwd } = process

export const openCalls: OpenCalls = (file, environment) => {
  const { host, vitest } = environment
  const waiting = new Map<number, (report: CallReport) => void>()
  let ready: { state: LoadedState; assertions: Assertions } | undefined
  let count = 0
  const loaded = (): NonNullable<typeof ready> => {
    if (ready) return ready
    throw new Error(
      'runInProcess starts from the loaded file, so it cannot run while the file loads. Call it in a test or a hook.',
    )
  }
  return {
    onTestFileEvaluated: (scope) =>
      withRealBuiltins(() => {
        scope.running = runningScopes(inspect(scope.probe)?.location.scriptId as string)
      }),
    onLoaded: (loadedFile) =>
      withRealBuiltins(() => {
        const state = readLoadedState(file, environment)
        ready = { state, assertions: new Assertions(vitest, loadedFile, file.sanitizer) }
        warmUp(state)
      }),
    run: async (closure, options) => {
      const id = ++count
      const [state, reader, replay, answered] = withRealBuiltins(() => {
        const { timeout, env, input } = checkArguments(closure, options)
        const { state } = loaded()
        if (file.scopes.size === 0) throw new Error(NEEDS_MODULE_RUNNER)
        const [test, clock] = [currentTest(vitest), readClock(vitest.vi)]
        const { text, values } = new PlanWriter(state, closure as object).write(
          test && file.taskWith(test.id)?.id,
          clock.hasFakeTimers,
        )
        const variables = Object.entries({ ...process.env, ...env }).flatMap(([name, value]) =>
          value === undefined ? [] : [[name, String(value)]],
        )
        const job = { kind: 'call', plan: text, env: Object.fromEntries(variables), cwd: cwd(), clock } as const
        host.send({ type: 'closures:start', id, timeout, input, job })
        const reader = { ...readerFor(file, state.own), sent: values }
        const answered = new Promise<CallReport>((resolve) => waiting.set(id, resolve))
        return [state, reader, new Replay(state, reader, test, new Error()), answered] as const
      })
      const { records, ...report } = await answered
      await replay.apply(records)
      const ending = await endingOf(report as CallReport, state.file, reader)
      return withRealBuiltins(() => replay.guard(ending))
    },
    receive: ({ id, report }) =>
      withRealBuiltins(() => {
        waiting.get(id)?.(report)
        waiting.delete(id)
      }),
    serve: (job) => serveCall(job, loaded().state, loaded().assertions, host),
  }
}

async function endingOf(report: CallReport, file: CallingFile, reader: GraphReader): Promise<CallEnding<unknown>> {
  if (!('text' in report)) return report
  const { status, text, stdout, stderr } = report
  if (status === 'refused') throw new TypeError(text)
  const value = (await new Decoder(reader, text).next())[0]
  return withRealBuiltins(() =>
    status === 'returned'
      ? { status, value, stdout, stderr }
      : { status, error: decodeThrown(value, file), stdout, stderr },
  )
}

/** Sends a closure there and back, so that the debugger starts and the codec is compiled once, and not in each fork. */
function warmUp(state: LoadedState): void {
  inspector().startDebugger()
  const source = 'async () => { const [size] = await sample.sizes; return { size } }'
  const place = { file: 'vitest-isolate:warm-up', line: 1, column: 0, offset: 0 }
  const { closure, assign } = rebuild({ source, form: 'expression', names: ['sample'], place }, new Map(), undefined)
  assign([{ sizes: [1], settings: globalThis }])
  const decoder = new Decoder(
    readerFor(state.file, state.own),
    new PlanWriter(state, closure).write(undefined, false).text,
  )
  for (let section = 0; section < 3; section++) decoder.nextWithoutImports()
}
