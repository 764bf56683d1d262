import type { CallEnd, CallJob, CallProgress, CallReport, Outcome } from '../../shared/wire/calls.ts'
import type { Owner, Sink } from '../process/owner.ts'
import type { Exit } from '../process/process-handle.ts'
import type { TestProcess } from '../process/test-process.ts'
import type { Failure } from '../supervise/endings.ts'
import { startFailures } from '../templates/start-failures.ts'
import type { ProcessSource } from '../templates/template.ts'
import { CapturedOutput } from './captured-output.ts'

export interface CallOrder {
  job: CallJob
  timeout: number | undefined
  stopped: AbortSignal
}

/** Runs one closure in a process of `source`. Resolves once that process, and all that it started, are gone. */
export async function runCall(
  source: ProcessSource,
  { job, timeout, stopped }: CallOrder,
  caller: Owner,
): Promise<CallReport> {
  const output = { stdout: new CapturedOutput(), stderr: new CapturedOutput() }
  const report = (end: CallEnd): CallReport => ({
    ...end,
    stdout: String(output.stdout),
    stderr: String(output.stderr),
  })
  let process: TestProcess
  let hasStarted = false
  let end: CallEnd | undefined
  let timer: NodeJS.Timeout | undefined
  const kill = (): void => process.kill()
  const onTimeout = (): void => {
    if (process.handle.hasExited()) return
    end = { status: 'timed-out' }
    kill()
  }
  const onCallProgress = (progress: CallProgress): void => {
    hasStarted = true
    if (progress.type === 'call-settled') end ??= checked(progress.outcome)
    else if (timeout !== undefined) timer ??= setTimeout(onTimeout, timeout)
  }
  const sink: Sink = {
    onCallProgress,
    onOutput: (stream, chunk) => output[stream].add(chunk),
    onCall: (method, args) => caller.sink.onCall(method, args),
    onArtifact: (taskId, artifact) => caller.sink.onArtifact(taskId, artifact),
    // These can only come from loading the file, which reporters have heard of once.
    onLog: () => {},
    onUnhandled: () => {},
  }
  try {
    process = await source.take({ supervision: caller.supervision, sink })
  } catch (error) {
    return report(notStarted(startFailures(error)))
  }
  if (stopped.aborted) kill()
  stopped.addEventListener('abort', kill)
  const { failure } = await process.finish(job)
  clearTimeout(timer)
  return report(end ?? (hasStarted ? endOf(await process.handle.exited) : notStarted(failure ? [failure] : [])))
}

function checked({ status, text }: Outcome): Outcome {
  if (!['returned', 'threw', 'refused'].includes(status) || typeof text !== 'string')
    throw new Error('this is no outcome')
  return { status, text }
}

/** Neither is known where the pool killed the process because its template had died. */
function endOf({ code, signal }: Exit): CallEnd {
  return code === null
    ? { status: 'killed', signal: (signal ?? 'SIGKILL') as NodeJS.Signals }
    : { status: 'exited', code }
}

function notStarted(failures: Failure[]): Outcome {
  const reasons = failures.map(({ message }) => String(message)).join('\n')
  return { status: 'refused', text: `runInProcess could not get a process with the test file loaded: ${reasons}` }
}
