import { setTimeout as sleep } from 'node:timers/promises'
import { parentOf, type Suite } from '../../shared/vitest/tasks.ts'
import type { WorkerIds } from '../../shared/wire/jobs.ts'
import type { FileSetting, OpenFile } from '../open-file.ts'
import { Overlap } from '../plan/overlap.ts'
import { planFile } from '../plan/plan.ts'
import { type Actions, Schedule } from '../plan/schedule.ts'
import { FileSlots } from '../plan/slots.ts'
import { LateErrors } from '../report/late-errors.ts'
import { Report } from '../report/report.ts'
import { saveSnapshots } from '../report/save-snapshots.ts'
import { SnapshotLedger } from '../report/snapshot-ledger.ts'
import type { LoadedFile } from '../vitest/message-validator.ts'
import { Executor } from './executor.ts'
import { Processes } from './processes.ts'

/** Plans a loaded file, and puts together the parts that run and report it. */
export async function runLoadedFile(
  setting: FileSetting,
  opened: OpenFile,
  loaded: LoadedFile,
  per: 'test' | 'file',
): Promise<void> {
  const { options, project, run, client } = setting
  const { owner, templates, times, notices } = opened
  const { file, maxConcurrency, suitesWithHooks } = loaded
  const { cancelled } = owner.supervision
  const plan = planFile(file, { per, setup: options.setup, seed: project.seed ?? Date.now(), suitesWithHooks })
  templates.loaded().expectedTakes = loaded.makesCalls ? Number.POSITIVE_INFINITY : plan.takes

  const report = new Report(client, file, (failure) =>
    owner.sink.onUnhandled({ failure, kind: 'Teardown Error', latestTest: undefined, lateMs: undefined }),
  )
  const ledger = new SnapshotLedger()
  const late = new LateErrors(times, {
    onCloseCall: (test) => notices.closeCall(test),
    onUnhandled: owner.sink.onUnhandled,
    onAmended: ({ task, update }) => report.amend(task, update),
    onTooLate: (test, failure) => notices.tooLate(test, failure),
    onCutShort: (test) => notices.cutShort(test),
  })
  const processes = new Processes({
    ...{ file, owner, templates, report, ledger, times, late },
    wholeFile: plan.wholeFile,
    overlap: new Overlap((holding) => notices.keptApart(holding)),
    leaks: options.leaks,
    onDoubtfulCleanUp: (suite) => notices.doubtfulCleanUp(suite),
    idsOf: idsBySlot(opened.ids, () => run.newWorkerId()),
  })
  const onFailure = (): Promise<void> => bailIfDue(setting)
  const executor = new Executor({ processes, report, ledger, cancelled, vitestMajor: project.major, onFailure })

  const touched = new Set<Suite>([file])
  const actions: Actions = {
    run(unit, slot) {
      if (unit.setUp && !templates.canFork) notices.setUpNotShared(unit.setUp.suite)
      for (const leaf of unit.leaves)
        for (let suite = parentOf(leaf); suite && !touched.has(suite); suite = parentOf(suite)) touched.add(suite)
      return executor.run(unit, slot)
    },
    skip: (task) => (task === file ? report.skip(task) : report.passOver(task)),
    cancelIfDue(suite) {
      const isDue = cancelled.aborted && !touched.has(suite)
      if (isDue) report.cancel(suite)
      return isDue
    },
    end(scope, slot) {
      report.catchUp(scope.suite)
      return processes.end(scope, slot)
    },
  }
  const slots = new FileSlots(run.slots, opened.ids.pool, project.maxWorkers)
  await new Schedule(actions, { maxConcurrency, parallel: options.parallel, slots }).run(plan.root)
  late.report()
  if (report.isMerged(file) && !opened.relay.hasSavedSnapshots)
    await saveSnapshots({ file, report, ledger, client, owner, source: opened.bare })
  report.closeFile()
}

/** Units side by side are as separate as workers, and have ids to match. */
function idsBySlot(own: WorkerIds, newWorkerId: () => number): (slot: number) => WorkerIds {
  const known = new Map([[own.pool, own]])
  return (pool) => {
    const ids = known.get(pool) ?? { pool, worker: newWorkerId() }
    known.set(pool, ids)
    return ids
  }
}

async function bailIfDue({ client, project }: FileSetting): Promise<void> {
  if (!project.config.bail) return
  await client.drained()
  project.bailIfDue()
  // Vitest sends the cancellation back a few promises later.
  await sleep(0)
}
