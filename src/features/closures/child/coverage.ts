// Vitest takes coverage after a file's tests. A called process may end at any moment, so it takes its own, synchronously.
import type { Profiler } from 'node:inspector'
import process from 'node:process'
import { fileURLToPath } from 'node:url'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import type { CallingFile } from './index.ts'
import { session } from './inspector.ts'

type Counts = Record<string, number>
type IstanbulData = Record<string, { s: Counts; f: Counts; b: Record<string, number[]> }>

/** The methods of `process` that may be the last thing that it runs. */
const ENDINGS = ['reallyExit', 'abort', '_kill']

/** Sends what runs from now on, before each way out of the process. */
export function reportCoverage(file: CallingFile, send: (coverage: object) => void): void {
  const take =
    file.coverageProvider === 'v8' ? startV8(file) : file.coverageProvider === 'istanbul' ? takeIstanbul : undefined
  if (!take) return
  // The test's process reports what ran as the file loaded.
  take()
  const flush = (): void => withRealBuiltins(() => send(take()))
  const methods = process as unknown as Record<string, (...args: unknown[]) => unknown>
  for (const name of ENDINGS) {
    const original = methods[name]
    methods[name] = (...args) => {
      flush()
      return original?.apply(process, args)
    }
  }
  // An uncaught error leaves by none of them.
  process.on('exit', flush)
}

/** Taking V8's counts resets them. */
function startV8({ wrapperLength }: CallingFile): () => object {
  session.post('Profiler.enable')
  session.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true })
  return () => {
    const { result = [] } = session.post<Profiler.TakePreciseCoverageReturnType>('Profiler.takePreciseCoverage')
    return {
      result: result
        .filter(({ url }) => url.startsWith('file://') && !url.includes('/node_modules/'))
        .map((script) => ({ ...script, startOffset: wrapperLength(fileURLToPath(script.url).replaceAll('\\', '/')) })),
    }
  }
}

function takeIstanbul(): object {
  const data = (globalThis as { __VITEST_COVERAGE__?: IstanbulData }).__VITEST_COVERAGE__ ?? {}
  const taken = JSON.parse(JSON.stringify(data))
  for (const { s, f, b } of Object.values(data)) {
    for (const counts of [s, f]) for (const id of Object.keys(counts)) counts[id] = 0
    for (const arms of Object.values(b)) arms.fill(0)
  }
  return taken
}
