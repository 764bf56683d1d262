import type { WorkerRequest } from 'vitest/node'
import type { StartJob } from '../../shared/wire/jobs.ts'

export type StartRequest = Extract<WorkerRequest, { type: 'start' }>
export type RunRequest = Extract<WorkerRequest, { type: 'run' | 'collect' }>
export type FileSpecification = RunRequest['context']['files'][number]

/** What Vitest asked of the worker, narrowed to one file. */
export interface FileRequest {
  start: StartRequest
  run: RunRequest
  specification: FileSpecification
}

/** The requests that make Vitest's worker set itself up. It only reads the file's name for a debugger's first breakpoint. */
export function startRequests({ start, run, specification }: FileRequest): StartJob['requests'] {
  // Each process is new, whatever `isolate` says.
  const context = { ...start.context, config: { ...start.context.config, isolate: true } }
  return [
    { ...start, context },
    { ...run, context: { ...run.context, files: [specification] } },
  ]
}

/** The same, for a process that loads no file: nothing of the user's is set up, and nothing is measured. */
export function bareRequests({ start, run, specification }: FileRequest): StartJob['requests'] {
  const environment = { name: 'node', options: null }
  const { config } = start.context
  const bare = {
    ...config,
    ...{ runner: undefined, snapshotSerializers: [], detectAsyncLeaks: false, inspector: { enabled: false } },
    coverage: { ...config.coverage, enabled: false },
    experimental: { ...config.experimental, recordDependencies: false },
  }
  return startRequests({
    specification,
    start: { ...start, context: { ...start.context, environment, config: bare } },
    run: { ...run, context: { ...run.context, environment } },
  })
}
