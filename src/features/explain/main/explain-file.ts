// Finds the tests of one file that depend on others, and the state through which they do.
import { counted } from '../../../main/report/words.ts'
import { ancestorsOf, type Suite, type Task, type Test } from '../../../shared/vitest/tasks.ts'
import { commonSuiteOf, type Finding, findingOf, named, overlap, shareUnit } from './finding.ts'
import { type Outlet, reportingTo } from './findings.ts'
import { describeDuration, describeUntried } from './print.ts'
import { asNeedOfAll, findCleanUpNeeds } from './search/clean-ups.ts'
import { type Dependence, type Lab, verdictOf } from './search/lab.ts'
import { Search, type SearchListener } from './search/search.ts'
import type { TrialFile } from './trials/trial-file.ts'

export interface FileResult {
  dependences: Dependence<Test>[]
  /** Each time. */
  passAlone: Set<Task>
}

/** Beside one for each test, about how many trials a file takes, and how many more a finding does. */
const TRIALS = { file: 4, finding: 12 }
/**
 * For a polluter that acts only sometimes, both orders are repeated for as long as this many tests take alone. Where
 * trials are not forked, that is only done for tests that keep a file from run to run, and so may not do the same twice.
 */
const REPEATS = { forked: 10, unforked: 6 }
/** A test that passes on a retry by chance does not do so this often in a row. */
const RETRY_ROUNDS = 3

export async function explainFile(
  loaded: TrialFile,
  { project, loadMs }: { project: string; loadMs: number },
  outlet: Outlet,
): Promise<FileResult> {
  const { tests } = loaded
  const units = loaded.unitsUnder(new Map())
  const describe = (dependence: Dependence<Task>, toShare = dependence): Finding => {
    const suite = commonSuiteOf(toShare)
    return {
      ...findingOf(dependence, project),
      commonSuite: suite === loaded.file ? undefined : named(suite),
      overlaps: overlap(dependence),
      mayBeHook: dependence.culprits
        .flatMap(ancestorsOf)
        .some((each) => loaded.suitesWithHooks.has(each.id) && !ancestorsOf(dependence.test).includes(each)),
      sharesProcess: shareUnit(toShare, units),
    }
  }
  const aloneOf = async (test: Task): Promise<string | undefined> => (await search.suspectOf(test))?.alone.state
  const listener = reportingTo({ lab: loaded, outlet, describe, aloneOf })
  const failedCleanUps = new Map<Suite, Test>()
  const search: Search<Task> = new Search(notingCleanUps(loaded, failedCleanUps), listener)

  const times: number[] = []
  for (const [index, test] of tests.entries()) {
    const started = performance.now()
    outlet.onActivity(`running each test alone, ${index + 1} of ${tests.length}`)
    await search.suspectOf(test)
    times.push(performance.now() - started)
    if (index === 0 && !loaded.isForked && tests.length > 1)
      outlet.onRemark(forecast(tests.length, loadMs + performance.now() - started))
  }
  const aloneMs = times.reduce((sum, time) => sum + time, 0)
  outlet.onActivity('running the tests together')
  if (tests.length > 1)
    await tryOrders(loaded, search, times.toSorted((a, b) => a - b)[(times.length - 1) >> 1] as number)
  const untried = await search.findHidden(tests, aloneMs)
  if (untried > 0) outlet.onShortfall(describeUntried(untried))
  for (const test of tests.filter(({ retry, repeats }) => retry || repeats))
    await tryAttempts(test, loaded, search, listener)

  const dependences = search.dependences as Dependence<Test>[]
  const cleanUps = await findCleanUpNeeds(loaded, failedCleanUps)
  for (const need of cleanUps)
    if (!dependences.some(({ test }) => test === need.test)) outlet.onFinding(describe(need, asNeedOfAll(need)))
  const passAlone = new Set<Task>()
  for (const test of tests) if ((await aloneOf(test)) === 'pass') passAlone.add(test)
  for (const { kind, test } of dependences) if (kind === 'flaky') passAlone.delete(test)
  return { dependences: [...dependences, ...cleanUps.map(asNeedOfAll)], passAlone }
}

async function tryOrders(loaded: TrialFile, search: Search<Task>, typicalMs: number): Promise<void> {
  const { tests, shuffled, isForked } = loaded
  const mayVary = tests.some((test) => loaded.hasLeftFiles(test))
  let left = typicalMs * (isForked ? REPEATS.forked : mayVary ? REPEATS.unforked : 0)
  if (shuffled) await search.tryOrder(shuffled)
  const orders = [tests, tests.toReversed()]
  do {
    for (const order of orders) left -= (await search.tryOrder(order)).milliseconds
    // What happens every second time would otherwise always fall on the same order.
    orders.reverse()
  } while (left > 0)
}

/** A retry or a repeat meets what the attempt before it has left, on stock Vitest but not on the pool. */
async function tryAttempts(
  test: Test,
  loaded: TrialFile,
  search: Search<Task>,
  listener: SearchListener<Task>,
): Promise<void> {
  const suspect = await search.suspectOf(test)
  if (!suspect || (suspect.alone.state === 'pass' && !test.repeats)) return
  if (search.dependences.some((each) => each.test === test && each.kind === 'flaky')) return
  let outcome = suspect.alone
  for (let round = 0; round < RETRY_ROUNDS; round++) {
    outcome = (await loaded.runAsWritten([test])).outcomes.get(test) ?? suspect.alone
    if (outcome.state === suspect.alone.state) return
  }
  if (!(await suspect.isSteady())) return
  await listener.onGroup([search.add({ ...verdictOf(suspect.alone, outcome), test, culprits: [test] })])
}

/** Keeps, for each suite, a test after which alone its clean-up has failed. */
function notingCleanUps(loaded: TrialFile, failed: Map<Suite, Test>): Lab<Task> {
  return {
    async trial(order, options) {
      const result = await loaded.trial(order, options)
      if (order.length === 1) for (const suite of result.cleanUpFailures.keys()) failed.set(suite, order[0] as Test)
      return result
    },
    pathOf: loaded.pathOf,
    hasLeftFiles: (test) => loaded.hasLeftFiles(test),
    takeBackFiles: (test) => loaded.takeBackFiles(test),
    get isForked() {
      return loaded.isForked
    },
  }
}

function forecast(tests: number, trialMs: number): string {
  const [all, each] = [tests + TRIALS.file, TRIALS.finding].map((trials) => describeDuration(trials * trialMs))
  return `each trial loads the file again, so its ${counted(tests, 'test')} will take about ${all}, and about ${each} more for each finding.`
}
