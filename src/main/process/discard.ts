import type { ProcessHandle } from './process-handle.ts'

/** Ends a process that has run no test. */
export async function discard(child: ProcessHandle): Promise<void> {
  child.kill('SIGKILL')
  await child.exited
  for (const stream of [child.channel, child.stdout, child.stderr]) stream.destroy()
}
