import { setTimeout as sleep } from 'node:timers/promises'
import { parentOf, type Suite } from '../../shared/vitest/tasks.ts'
import type { WorkerIds } from '../../shared/wire/jobs.ts'
import { Overlap } from '../plan/overlap.ts'
import { planFile } from '../plan/plan.ts'
import { type Actions, Schedule } from '../plan/schedule.ts'
import { FileSlots } from '../plan/slots.ts'
import { Report } from '../report/report.ts'
import { saveSnapshots } from '../report/save-snapshots.ts'
import { Executor } from '../run/executor.ts'
import { Processes } from '../run/processes.ts'
import type { LoadedFile } from '../vitest/message-validator.ts'
import type { FileHooks } from './feature.ts'
import type { FileParts, FileSetting } from './open-file.ts'

/** Runs a loaded file's tests, inside what its features do around them, and ends its report. */
export async function runTests(
  setting: FileSetting,
  opened: FileParts,
  loaded: LoadedFile,
  per: 'test' | 'file',
): Promise<void> {
  const { client } = setting
  const { owner, ledger, hooks } = opened
  const { file } = loaded
  const report = new Report(client, file, (failure) =>
    owner.listener({ type: 'unhandled', failure, kind: 'Teardown Error', latestTest: undefined }),
  )
  let hasRun = false
  const runAll = (): Promise<void> => {
    hasRun = true
    return runUnits(setting, opened, { loaded, report, per })
  }
  const wrap = (inner: typeof runAll, { aroundTests }: FileHooks): typeof runAll =>
    aroundTests ? () => aroundTests(loaded, inner, per) : inner
  await hooks.reduceRight(wrap, runAll)()
  if (!hasRun) return
  if (report.isMerged(file) && !opened.relay.hasSavedSnapshots)
    await saveSnapshots({ file, report, ledger, client, owner, source: opened.bare })
  report.closeFile()
}

/** Plans the file, and puts together the parts that run and report its units. */
async function runUnits(
  setting: FileSetting,
  opened: FileParts,
  { loaded, report, per }: { loaded: LoadedFile; report: Report; per: 'test' | 'file' },
): Promise<void> {
  const { options, project, run } = setting
  const { owner, templates, ledger, notices, hooks } = opened
  const { file, maxConcurrency, suitesWithHooks } = loaded
  const { cancelled } = owner.supervision
  const plan = planFile(file, { per, setup: options.setup, seed: project.seed ?? Date.now(), suitesWithHooks })
  templates.expectTakes(plan.takes)
  const processes = new Processes({
    ...{ file, owner, templates, report, ledger },
    wholeFile: plan.wholeFile,
    overlap: new Overlap((holding) => notices.keptApart(holding)),
    leaks: options.leaks,
    onFailedCleanUp: (suite) => notices.failedCleanUp(suite),
    onFailedRepeat: (suite) => notices.failedRepeat(suite, templates.canFork),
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
    async end(scope, slot) {
      report.catchUp(scope.suite)
      for (const each of hooks) await each.afterSuite?.(scope.suite)
      await processes.end(scope, slot)
    },
  }
  const slots = new FileSlots(run.slots, opened.ids.pool, project.maxWorkers)
  await new Schedule(actions, { maxConcurrency, parallel: options.parallel, slots }).run(plan.root)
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
