import type { File } from '../../shared/vitest/tasks.ts'
import type { SaveSnapshotsJob } from '../../shared/wire/jobs.ts'
import type { Runner } from './internals.ts'
import { type SnapshotClient, Snapshots, type WriteFile } from './snapshots.ts'

/** Lets Vitest's runner end a file that it has not run, so that it saves and judges the snapshots as on any pool. */
export async function saveSnapshots(runner: Runner, job: SaveSnapshotsJob, writeFile: WriteFile): Promise<void> {
  const { filepath } = job
  const file = {
    type: 'suite',
    mode: 'run',
    filepath,
    tasks: [],
    meta: {},
    result: { state: 'pass' },
  } as unknown as File
  file.file = file
  const snapshots = await Snapshots.open(runner.snapshotClient as SnapshotClient, filepath, runner.config)
  snapshots.merge(job)
  snapshots.saveThrough(writeFile)
  await runner.onAfterRunSuite?.(file)
  const [error] = file.result?.errors ?? []
  if (error) throw error
}
