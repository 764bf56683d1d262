import { describeShortage } from '../process/room.ts'
import { ProcessEndedError } from '../process/test-process.ts'
import { failure, type ReportedError } from '../supervise/endings.ts'
import { ReloadError } from './file-templates.ts'

/** What to report where a template gave no process. */
export function startFailures(error: unknown): ReportedError[] {
  if (error instanceof ReloadError) return error.failures
  if (error instanceof ProcessEndedError) return [error.failure]
  const { message } = error as Error
  return [failure('ProcessStartError', `Could not start a test process: ${message}${describeShortage(message, true)}`)]
}
