import type { WorkerRequest } from 'vitest/node'
import type { LoadOrder } from '../../shared/wire/messages.ts'

export type StartRequest = Extract<WorkerRequest, { type: 'start' }>
export type RunRequest = Extract<WorkerRequest, { type: 'run' | 'collect' }>
export type FileSpecification = RunRequest['context']['files'][number]

/** What Vitest asked of the worker, narrowed to one file. */
export interface FileRequest {
  start: StartRequest
  run: RunRequest
  specification: FileSpecification
}

/** The requests that make Vitest's worker load the file in one process. */
export function requestsFor(
  { start, run, specification }: FileRequest,
  poolId: number,
  purpose: LoadOrder['purpose'],
): LoadOrder['requests'] {
  // Each process is new, whatever `isolate` says.
  const config = { ...start.context.config, isolate: true }
  const context = { ...start.context, config }
  const runContext = { ...run.context, files: [specification] }
  if (purpose === 'snapshots') {
    const environment = { name: 'node', options: null }
    const experimental = { ...config.experimental, recordDependencies: false }
    const off = {
      coverage: { ...config.coverage, enabled: false },
      inspector: { enabled: false },
      detectAsyncLeaks: false,
    }
    Object.assign(config, off, { experimental, runner: undefined, snapshotSerializers: [] })
    Object.assign(context, { environment })
    Object.assign(runContext, { environment, files: [{ filepath: specification.filepath }] })
  }
  return [
    { ...start, poolId, context },
    { ...run, context: runContext },
  ]
}
