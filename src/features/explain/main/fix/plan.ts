// Chooses the narrowest annotations under which the tests that need others pass, and no other test starts to fail.
import { ancestorsOf, type Suite, type Task, type Test, tasksIn } from '../../../../shared/vitest/tasks.ts'
import { commonSuiteOf, type Named, named, overlap, shareUnit } from '../finding.ts'
import type { Dependence } from '../search/lab.ts'
import { narrow } from '../search/narrow.ts'
import type { Marks, TrialFile } from '../trials/trial-file.ts'
import type { Edit } from './editor.ts'

/** The annotations that make one suite, or the file, share a process. They are written together or not at all. */
export interface Fix {
  edits: (Edit & { target: Named })[]
  /** The indexes of the tests that must pass afterwards. */
  mustPass: number[]
  /** Why it is not written. It continues "because". */
  obstacle?: string | undefined
}

type Need = Dependence<Test>

export async function planFixes(loaded: TrialFile, dependences: Need[], passAlone: Set<Task>): Promise<Fix[]> {
  const { file, tests } = loaded
  const units = loaded.unitsUnder(new Map())
  // A test that needs a later one fails on every pool, unless the two overlap.
  const isInOrder = ({ test, culprits }: Need): boolean =>
    culprits.every((each) => tests.indexOf(each) < tests.indexOf(test))
  const curable = dependences.filter(
    (need) => need.kind === 'needs' && !need.frequency && (isInOrder(need) || overlap(need)),
  )
  // Of the culprits that each suffice, those that share a process with the test already, or else the nearest.
  const rankOf = (need: Need): number =>
    shareUnit(need, units) ? Number.MAX_SAFE_INTEGER : ancestorsOf(commonSuiteOf(need)).length
  const best = new Map(
    curable.toSorted((a, b) => rankOf(a) - rankOf(b)).map((need) => [need.isCleanUp ? need : need.test, need]),
  )
  const needs = curable.filter((need) => best.get(need.isCleanUp ? need : need.test) === need)
  const scopes = groupByScope(needs.filter((need) => !shareUnit(need, units)))
  const marks: Marks = new Map([...scopes.keys()].map((scope) => [scope, 'suite']))
  const editOf = (task: Task, isolate: Edit['isolate'], comment: string): Fix['edits'][number] => ({
    ...{ isolate, comment, target: named(task) },
    ...(task !== file && { location: task.location, title: titleOf(task) }),
  })
  const fixes: Fix[] = []
  for (const [scope, own] of scopes) {
    const edits = [editOf(scope, scope === file ? 'file' : 'suite', describe(own))]
    const planned = loaded.unitsUnder(marks)
    const unit = planned.find((members) => members.includes((own[0] as Need).test)) ?? []
    const inUnit = needs.filter((need) => unit.includes(need.test))
    const mustPass = unit.filter((test) => passAlone.has(test) || inUnit.some((need) => need.test === test))
    const isShared = own.every((need) => shareUnit(need, planned))
    const spoilers = !isShared
      ? undefined
      : inUnit.every(isInOrder)
        ? await findSpoilers(loaded, unit, inUnit, mustPass)
        : new Map<Test, string>()
    for (const [test, comment] of spoilers ?? []) edits.push(editOf(test, 'test', comment))
    const obstacle = isShared
      ? 'the tests that need each other also break each other'
      : 'a meta.isolate keeps these tests apart'
    // One call may make several suites, and its annotation reaches them all.
    const isTwin = (suite: Suite): boolean =>
      suite !== scope &&
      scope.location !== undefined &&
      JSON.stringify(suite.location) === JSON.stringify(scope.location)
    const reached = tests.filter((test) => passAlone.has(test) && ancestorsOf(test).some(isTwin))
    fixes.push({
      edits,
      mustPass: [...mustPass, ...reached].map((test) => named(test).index),
      obstacle: spoilers ? undefined : obstacle,
    })
  }
  return fixes
}

/** Of two suites that share a process the outer counts, but a suite may stay apart from the rest of its file. */
function groupByScope(needs: Need[]): Map<Suite, Need[]> {
  const scopes = new Map<Suite, Need[]>()
  const depthOf = (need: Need): number => ancestorsOf(commonSuiteOf(need)).length
  const testsOf = ({ test, culprits }: Need): Test[] => [test, ...culprits]
  const left = needs.toSorted((a, b) => depthOf(a) - depthOf(b))
  for (let first = left.shift(); first; first = left.shift()) {
    const scope = commonSuiteOf(first)
    const group = [first]
    const belongs = (need: Need): boolean => {
      const own = commonSuiteOf(need)
      if (own === scope || scope !== scope.file) return own === scope || ancestorsOf(own).includes(scope)
      return group.flatMap(testsOf).some((test) => ancestorsOf(test).includes(own))
    }
    for (let index = left.findIndex(belongs); index !== -1; index = left.findIndex(belongs)) {
      group.push(...left.splice(index, 1))
    }
    scopes.set(scope, group)
  }
  return scopes
}

/** The tests that must leave the shared process, each with the reason. Gives nothing where that cannot help. */
async function findSpoilers(
  loaded: TrialFile,
  unit: Test[],
  needs: Need[],
  mustPass: Test[],
): Promise<Map<Test, string> | undefined> {
  const needed = new Set(needs.flatMap(({ test, culprits }) => [test, ...culprits]))
  const spoilers = new Map<Test, string>()
  for (;;) {
    const members = unit.filter((test) => !spoilers.has(test))
    const { outcomes, fatal } = await loaded.trial(members)
    const victim = members.find(
      (test) => test === fatal || (mustPass.includes(test) && outcomes.get(test)?.state === 'fail'),
    )
    if (!victim) return spoilers
    const before = members.slice(0, members.indexOf(victim))
    const failsWith = async (others: Test[]): Promise<boolean> => {
      const order = [...before.filter((test) => needed.has(test) || others.includes(test)), victim]
      return (await loaded.trial(order)).outcomes.get(victim)?.state !== 'pass'
    }
    const bystanders = before.filter((test) => !needed.has(test))
    if (bystanders.length > 0 && !(await failsWith([]))) {
      spoilers.set(
        (await narrow(bystanders, failsWith)).at(-1) as Test,
        `In a shared process it breaks ${quote(victim)}.`,
      )
    } else if (needed.has(victim)) return undefined
    else spoilers.set(victim, victim === fatal ? 'It ends its process.' : 'It fails in a shared process.')
  }
}

function describe([first, ...rest]: Need[]): string {
  const { test, culprits, isCleanUp } = first as Need
  if (isCleanUp) return 'An afterAll needs these tests to run in one process.'
  const named = culprits.slice(-2).map(quote).join(' and ')
  const more = culprits.length > 2 ? `, and ${culprits.length - 2} before those,` : ''
  const others =
    rest.length === 0 ? '' : ` ${rest.length} more ${rest.length === 1 ? 'test needs' : 'tests need'} others.`
  return `${quote(test)} needs ${named}${more} to run first.${others}`
}

function titleOf(task: Task): Edit['title'] {
  const namesakes = [...tasksIn(task.file)].filter(({ name }) => name === task.name)
  return { name: task.name, index: namesakes.indexOf(task), count: namesakes.length }
}

function quote({ name }: Test): string {
  return `"${name.length > 60 ? `${[...name].slice(0, 59).join('')}…` : name}"`
}
