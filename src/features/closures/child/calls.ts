// Both ends of `runInProcess` in a test's process. It is loaded by its path, once a file asks for it.

import process from 'node:process'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import type { Ending } from '../ending.ts'
import type { CallReport } from '../messages.ts'
import { checkArguments } from './arguments.ts'
import { serveCall } from './called.ts'
import { Decoder } from './decode.ts'
import { Encoder } from './encode.ts'
import type { CallingFile, OpenCalls } from './index.ts'
import { session } from './inspector.ts'
import { OwnValues } from './own-values.ts'
import { rebuild } from './rebuild.ts'
import { decodeThrown } from './thrown.ts'

const NEEDS_MODULE_RUNNER =
  "runInProcess finds the file's imports through Vite's module runner. Remove `experimental.viteModuleRunner: false` from this project."

// Saved before a test can mock it.
const { cwd } = process

export const openCalls: OpenCalls = (file, host) => {
  const waiting = new Map<number, (report: CallReport) => void>()
  let own: OwnValues | undefined
  let count = 0
  const loaded = (): OwnValues => {
    if (own) return own
    throw new Error(
      'runInProcess starts from the loaded file, so it cannot run while the file loads. Call it in a test or a hook.',
    )
  }
  return {
    onLoaded: () => {
      own = withRealBuiltins(() => new OwnValues(file))
      withRealBuiltins(() => warmUp(file, loaded()))
    },
    run: async (closure, options) => {
      const id = ++count
      const [sent, answered] = withRealBuiltins(() => {
        const { timeout, env } = checkArguments(closure, options)
        if (own && file.scopes.size === 0) throw new Error(NEEDS_MODULE_RUNNER)
        const { text, values } = new Encoder(file, loaded()).encode(closure)
        const variables = Object.entries({ ...process.env, ...env }).flatMap(([name, value]) =>
          value === undefined ? [] : [[name, String(value)]],
        )
        host.send({
          type: 'closures:start',
          id,
          timeout,
          job: { kind: 'call', closure: text, env: Object.fromEntries(variables), cwd: cwd() },
        })
        return [values, new Promise<CallReport>((resolve) => waiting.set(id, resolve))] as const
      })
      return endingOf(await answered, file, loaded(), sent)
    },
    receive: ({ id, report }) =>
      withRealBuiltins(() => {
        waiting.get(id)?.(report)
        waiting.delete(id)
      }),
    serve: (job) => serveCall(job, file, loaded(), host),
  }
}

async function endingOf(
  report: CallReport,
  file: CallingFile,
  own: OwnValues,
  sent: unknown[],
): Promise<Ending<unknown>> {
  if (!('text' in report)) return report
  const { status, text, stdout, stderr } = report
  if (status === 'refused') throw new TypeError(text)
  const decoder = new Decoder(file, own, text, sent)
  await decoder.importModules()
  return withRealBuiltins(() => {
    const value = decoder.decode()
    return status === 'returned'
      ? { status, value, stdout, stderr }
      : { status, error: decodeThrown(value, file), stdout, stderr }
  })
}

/** Sends a closure there and back, so that the debugger starts and the codec is compiled once, and not in each fork. */
function warmUp(file: CallingFile, own: OwnValues): void {
  session.startDebugger()
  const source = 'async () => { const [size] = await sample.sizes; return { size } }'
  const place = { file: 'vitest-isolate:warm-up', line: 1, column: 0, offset: 0 }
  const { closure, assign } = rebuild({ source, form: 'expression', names: ['sample'], place }, new Map(), undefined)
  assign([{ sizes: [1], settings: globalThis }])
  new Decoder(file, own, new Encoder(file, own).encode(closure).text, []).decode()
}
