import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { devNull, tmpdir } from 'node:os'
import { join } from 'node:path'
import type { ProcessHandle } from '../../../main/process/process-handle.ts'

export interface StandardInput {
  /** Returns the file that the process is to open in the place of its pipe, if any. */
  giveTo(handle: ProcessHandle): string | undefined
  remove(): Promise<void>
}

/** Forks share one pipe, so the input is a file. On Windows, Node cannot close descriptor 0, and there are no forks. */
export async function prepareInput(input: Uint8Array | undefined): Promise<StandardInput> {
  const remove = async (): Promise<void> => {}
  if (process.platform === 'win32')
    return { giveTo: ({ stdin }) => void stdin?.on('error', () => {}).end(input), remove }
  if (!input?.length) return { giveTo: () => devNull, remove }
  const folder = await mkdtemp(join(tmpdir(), 'vitest-isolate-input-'))
  const file = join(folder, 'input')
  await writeFile(file, input)
  return { giveTo: () => file, remove: () => rm(folder, { recursive: true, force: true }) }
}
