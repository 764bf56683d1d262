import { ServerGoneError } from '../process/process-handle.ts'
import { type Outcome, type Owner, ProcessEndedError } from '../process/test-process.ts'

/** What `kill` and a system short of memory send. The signal is not known where the process's template went too. */
const FROM_OUTSIDE = ['SIGKILL', 'SIGTERM', null]

/** So that each template that an error passes does not try again. */
const final = new WeakSet<object>()

/** Gives what starts a process one more try, if that was killed. `mayRepeat` is asked where the process had a job. */
export async function retryIfKilled<Result>(
  action: () => Promise<Result>,
  owner: Owner,
  mayRepeat: () => boolean = () => true,
): Promise<Result> {
  try {
    return await action()
  } catch (error) {
    const hasDiedAtWork = error instanceof ProcessEndedError && wasKilled(error.outcome) && mayRepeat()
    if (!(hasDiedAtWork || error instanceof ServerGoneError) || final.has(error)) throw error
    // The file itself may be the cause, and stock Vitest would have failed it.
    if (hasDiedAtWork) sayRetried(owner)
    return action().catch((second: Error) => {
      final.add(second)
      throw second
    })
  }
}

export function wasKilled({ death }: Outcome): boolean {
  return death?.kind === 'crashed' && death.exit.code === null && FROM_OUTSIDE.includes(death.exit.signal)
}

function sayRetried({ listener }: Owner): void {
  const content = '[vitest-isolate] A process was killed before it had begun a test, and was started once more.\n'
  const log = {
    type: 'stderr',
    content,
    taskId: '',
    time: Date.now(),
    size: content.length,
    origin: undefined,
  } as const
  listener({ type: 'log', log, isFromLoad: false })
}
