import { isShown, type Listener } from '../../../main/process/events.ts'
import type { Exit } from '../../../main/process/process-handle.ts'
import type { Owner, TestProcess } from '../../../main/process/test-process.ts'
import type { ReportedError } from '../../../main/supervise/endings.ts'
import { startFailures } from '../../../main/templates/start-failures.ts'
import type { ProcessSource } from '../../../main/templates/template.ts'
import type { CallEnd, CallJob, CallProgress, CallReport, Settlement } from '../messages.ts'
import { CapturedOutput } from './captured-output.ts'
import { prepareInput, type StandardInput } from './standard-input.ts'

export interface CallOrder {
  job: CallJob
  timeout: number | undefined
  input: Uint8Array | undefined
  stopped: AbortSignal
}

const MOST_RECORDS_MIB = 64
const TOO_MANY_RECORDS = `runInProcess cannot bring back more than ${MOST_RECORDS_MIB} MiB of the calls of mocks. Restore the busiest spy before the call.`

/** Runs one closure in a process of `source`. Resolves once that process, and all that it started, are gone. */
export async function runCall(
  source: ProcessSource,
  { job, timeout, input, stopped }: CallOrder,
  caller: Owner,
): Promise<CallReport> {
  const output = { stdout: new CapturedOutput(), stderr: new CapturedOutput() }
  const records: string[] = []
  let recordBytes = 0
  const report = (end: CallEnd): CallReport => ({
    ...end,
    stdout: String(output.stdout),
    stderr: String(output.stderr),
    records,
  })
  let process: TestProcess
  let lastWords = ''
  let hasStarted = false
  let end: CallEnd | undefined
  let timer: NodeJS.Timeout | undefined
  const kill = (): void => process.kill()
  const onTimeout = (): void => {
    if (process.handle.hasExited()) return
    if (end?.status !== 'refused') end = { status: 'timed-out' }
    kill()
  }
  const onRecord = (record: string): void => {
    recordBytes += record.length
    if (recordBytes <= MOST_RECORDS_MIB * 2 ** 20) return void records.push(record)
    end = { status: 'refused', text: TOO_MANY_RECORDS }
    records.length = 0
    kill()
  }
  const onProgress = ({ record, thrown, settled }: CallProgress): void => {
    hasStarted = true
    if (record !== undefined) onRecord(String(record))
    else if (thrown !== undefined) lastWords = `${thrown}\n`
    else if (settled) end ??= checked(settled)
    else if (timeout !== undefined) timer ??= setTimeout(onTimeout, timeout)
  }
  const listener: Listener = (event) => {
    if (event.type === 'closures:progress') onProgress(event)
    else if (event.type === 'output') output[event.stream].add(event.chunk)
    // Logs and errors can only come from loading the file, which reporters have heard of once.
    else if (!isShown(event)) caller.listener(event)
  }
  let stdin: StandardInput | undefined
  try {
    stdin = await prepareInput(input)
    process = await source.take({ supervision: caller.supervision, listener })
  } catch (error) {
    await stdin?.remove()
    return report(notStarted(startFailures(error)))
  }
  process.liftOutputLimit()
  if (stopped.aborted) kill()
  stopped.addEventListener('abort', kill)
  const { failure } = await process.finish({ ...job, inputFile: stdin.giveTo(process.handle) })
  clearTimeout(timer)
  await stdin.remove()
  if (!end) output.stderr.add(Buffer.from(lastWords))
  return report(end ?? (hasStarted ? endOf(await process.handle.exited) : notStarted(failure ? [failure] : [])))
}

function checked({ status, text }: Settlement): Settlement {
  if (!['returned', 'threw', 'refused'].includes(status) || typeof text !== 'string')
    throw new Error('this is no settlement')
  return { status, text }
}

/** Neither is known where the pool killed the process because its template had died. */
function endOf({ code, signal }: Exit): CallEnd {
  return code === null
    ? { status: 'killed', signal: (signal ?? 'SIGKILL') as NodeJS.Signals }
    : { status: 'exited', code }
}

function notStarted(failures: ReportedError[]): Settlement {
  const reasons = failures.map(({ message }) => String(message)).join('\n')
  return { status: 'refused', text: `runInProcess could not get a process with the test file loaded: ${reasons}` }
}
