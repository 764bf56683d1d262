import type { Job } from '../../shared/wire/jobs.ts'
import type { FromChild } from '../../shared/wire/messages.ts'

/** The line to the main process, as the code that drives Vitest sees it. */
export interface Host {
  send(message: FromChild): void
  /** For a message that a crash may lose. */
  sendWithNext(message: FromChild): void
  /** Stops the event loop until the main process says something. Windows cannot. */
  waitForInput(): void
  /** Says that a job is done. Where the process is paused meanwhile, this settles once in each fork. */
  nextJob(answer?: unknown): Promise<Job>
}
