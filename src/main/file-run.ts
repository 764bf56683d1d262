import { readFile } from 'node:fs/promises'
import { readAnnotation } from '../options/annotation.ts'
import { type File, snapshotNameOf, type Task, tasksIn } from '../shared/vitest/tasks.ts'
import type { FileContext, FileState } from './file-context.ts'
import { findBadWish, planUnits } from './plan/plan.ts'
import { Scheduler } from './plan/schedule.ts'
import { Report } from './report/report.ts'
import { SnapshotLedger } from './report/snapshot-ledger.ts'
import { Executor } from './run/executor.ts'
import { Strategy } from './strategy.ts'
import { type Failure, failure } from './supervise/endings.ts'
import { Lane } from './templates/template.ts'

/** Runs one test file, or only collects it: loads it, plans its units, and sees them through. */
export async function runFile(context: FileContext): Promise<void> {
  const { project, client, request, options } = context
  const queued = project.queuedFile(request.specification.filepath)
  client.announce('onQueued', queued)
  // A virtual module has no file to read, and so no annotation.
  const source = await readFile(queued.filepath, 'utf8').catch(() => '')
  const annotation = readAnnotation(source, queued.filepath)
  if ('error' in annotation) return reportUnloaded(context, queued, [failure('Error', annotation.error)])

  const per = project.isBenchmarking ? 'file' : (annotation.per ?? options.per)
  const strategy = new Strategy(context, source)
  const lane = new Lane(context, strategy, request.start.poolId)
  try {
    const loaded = await lane.loadFirst(per === 'file')
    if ('failures' in loaded) return reportUnloaded(context, queued, loaded.failures)
    const { file, traits } = loaded
    const badWish = findBadWish(file)
    if (badWish) return reportUnloaded(context, queued, [failure('Error', badWish)])
    client.announce('onCollected', [file])
    if (request.run.type === 'collect') return

    const plan = planUnits(file, per, project.seed)
    const report = new Report(client, file, plan.leaves.keys())
    const state = { context, file, traits, plan, report, strategy, ledger: new SnapshotLedger() }
    await new Scheduler(state, new Executor(state), lane).run()
    if (report.isMerged(file)) await saveSnapshots(state, lane)
    report.closeFile()
  } finally {
    await lane.close()
    context.relay.finish()
  }
}

function reportUnloaded({ client, request, cancelled }: FileContext, queued: File, errors: Failure[]): void {
  const result = cancelled.aborted ? { state: 'skip' as const } : { state: 'fail' as const, errors }
  const file: File = { ...queued, mode: cancelled.aborted ? 'skip' : 'run', result }
  file.file = file
  client.announce('onCollected', [file])
  if (request.run.type === 'run') client.update(file, 'suite-failed-early', result, file.meta)
}

/** One more process, which does not load the file, lets Vitest write the snapshots as it does after a whole file. */
async function saveSnapshots({ context, file, report, ledger }: FileState, lane: Lane): Promise<void> {
  if (context.relay.hasSavedSnapshots || ledger.changes.length === 0) return
  if (!ledger.mustSave) {
    const summary = { filepath: file.filepath, fileDeleted: false, unchecked: 0, uncheckedKeys: [], ...ledger.totals }
    return context.client.announce('snapshotSaved', summary)
  }
  const loaded = await lane.load('snapshots', false)
  if ('failures' in loaded) return report.fail(file, loaded.failures)
  const didNotRun = (task: Task): boolean =>
    task.type === 'test' && !['pass', 'fail'].includes(report.stateOf(task) ?? '') && task.mode !== 'todo'
  const skipped = [...tasksIn(file)].filter(didNotRun).map(snapshotNameOf)
  const saveSnapshots = { changes: ledger.changes, skipped, keepAll: ledger.isIncomplete }
  const outcome = await loaded.visit.run(
    { snapshotCounts: [], saveSnapshots },
    { onEvent: (_task, _event, { result }) => report.fail(file, result?.errors ?? []) },
  )
  if (outcome.failure) report.fail(file, [outcome.failure])
}
