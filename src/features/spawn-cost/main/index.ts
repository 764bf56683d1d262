// Says early in a run that a new Node process for each test is going to make it many times slower than on stock Vitest.
import type { Feature, FileHooks, OpenFile } from '../../../main/pool/feature.ts'
import { type Estimate, estimateLoss, type FileCost } from './estimate.ts'

const MOST_SECONDS = 120

export const spawnCost: Feature = () => {
  const seen: FileCost[] = []
  let files: number | undefined
  let isOver = false
  const check = ({ project }: OpenFile): void => {
    if (isOver) return
    const { state, config } = project.vitest
    files ??= Math.ceil(state.getPaths().length / (config.shard?.count ?? 1))
    const estimate = estimateLoss(seen, files, project.maxWorkers)
    if (estimate) project.print(describe(estimate))
    isOver = estimate !== undefined
  }
  return {
    openFile: (file) => (isOver || file.templates.canFork ? {} : measure(file, seen, () => check(file))),
    endRun() {
      // In watch mode, the first run has shown it.
      isOver = true
      return []
    },
  }
}

function measure({ templates }: OpenFile, seen: FileCost[], onProgress: () => void): FileHooks {
  const openedAt = performance.now()
  const cost: FileCost = { loadMs: 0, units: 0, endedUnits: 0, elapsedMs: 0, testMs: 0 }
  const endUnit = (testMs: number): void => {
    cost.endedUnits++
    cost.testMs += testMs
    const { expectedTakes } = templates.loaded()
    // A file that calls runInProcess expects no end of them.
    cost.units = Math.max(Number.isFinite(expectedTakes) ? expectedTakes : 0, cost.endedUnits)
    cost.elapsedMs = performance.now() - openedAt - cost.loadMs
    onProgress()
  }
  const testMs = new WeakMap<object, number>()
  return {
    aroundTests(_, run) {
      cost.loadMs = performance.now() - openedAt
      seen.push(cost)
      return run()
    },
    intercept(event, process, next) {
      if (event.type === 'job' && event.job.kind === 'run' && event.job.leaves?.length !== 0)
        void process.outcome.then(() => endUnit(testMs.get(process) ?? 0))
      else if (event.type === 'task' && event.event === 'test-finished')
        testMs.set(process, (testMs.get(process) ?? 0) + (event.update.result?.duration ?? 0))
      next(event)
    },
  }
}

function describe({ ms, stockMs }: Estimate): string {
  return (
    `[vitest-isolate] Each test starts a new Node process here. By its first tests, this run will take about ${roughly(ms)}, ` +
    `where stock Vitest takes about ${roughly(stockMs)}. Set per: 'file' here, give the tests that need a process ` +
    "meta: { isolate: 'test' }, and keep a process per test for Linux, which forks. See docs/platforms.md in the package."
  )
}

function roughly(ms: number): string {
  const seconds = Math.ceil(ms / 1000)
  return seconds > MOST_SECONDS ? `${Math.round(seconds / 60)} min` : `${seconds} s`
}
