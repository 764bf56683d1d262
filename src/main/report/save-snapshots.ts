import { type File, snapshotNameOf, type Task, tasksIn } from '../../shared/vitest/tasks.ts'
import type { Owner } from '../process/test-process.ts'
import { startFailures } from '../templates/start-failures.ts'
import type { ProcessSource } from '../templates/template.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'
import type { Report } from './report.ts'
import type { SnapshotLedger } from './snapshot-ledger.ts'

interface Parts {
  file: File
  report: Report
  ledger: SnapshotLedger
  client: VitestClient
  owner: Owner
  source: ProcessSource
}

/** One more process, which does not load the file, lets Vitest write the snapshots as it does after a whole file. */
export async function saveSnapshots({ file, report, ledger, client, owner, source }: Parts): Promise<void> {
  const { filepath } = file
  if (ledger.changes.length === 0) return
  if (!ledger.mustSave) {
    const summary = { filepath, fileDeleted: false, unchecked: 0, uncheckedKeys: [], ...ledger.totals }
    return client.announce('snapshotSaved', summary)
  }
  const didNotRun = (task: Task): boolean =>
    task.type === 'test' && !['pass', 'fail'].includes(report.stateOf(task) ?? '') && task.mode !== 'todo'
  const skipped = [...tasksIn(file)].filter(didNotRun).map(snapshotNameOf)
  const job = {
    kind: 'save-snapshots',
    filepath,
    changes: ledger.changes,
    skipped,
    keepAll: ledger.isIncomplete,
  } as const
  const failures = await source
    .take(owner)
    .then((process) => process.finish(job))
    .then(({ failure }) => (failure ? [failure] : []), startFailures)
  report.failSuite(file, failures)
}
