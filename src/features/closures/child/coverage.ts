// Vitest takes coverage after a file's tests. A called process may end at any moment, so it takes its own, synchronously.

import type { Profiler } from 'node:inspector'
import { fileURLToPath } from 'node:url'
import { inspector } from '../../../child/inspect/session.ts'
import type { CallingFile } from './index.ts'

type Counts = Record<string, number>
type IstanbulData = Record<string, { s: Counts; f: Counts; b: Record<string, number[]> }>

/** Returns what sends all that has run since it was last called. */
export function reportCoverage(file: CallingFile, send: (coverage: object) => void): (() => void) | undefined {
  const take =
    file.coverageProvider === 'v8' ? startV8(file) : file.coverageProvider === 'istanbul' ? takeIstanbul : undefined
  // The test's process reports what ran as the file loaded.
  take?.()
  return take && (() => send(take()))
}

/** Taking V8's counts resets them. */
function startV8({ wrapperLength }: CallingFile): () => object {
  inspector().post('Profiler.enable')
  inspector().post('Profiler.startPreciseCoverage', { callCount: true, detailed: true })
  return () => {
    const { result = [] } = inspector().post<Profiler.TakePreciseCoverageReturnType>('Profiler.takePreciseCoverage')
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
