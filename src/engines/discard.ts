import type { TestProcess } from './engine.ts'

/** Ends a process that has run no test. */
export async function discard(child: TestProcess): Promise<void> {
  child.kill('SIGKILL')
  await child.exited
  for (const stream of [child.channel, child.stdout, child.stderr]) stream.destroy()
}
