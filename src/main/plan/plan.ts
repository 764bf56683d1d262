import { inspect } from 'node:util'
import { groupsOf } from '../../shared/vitest/order.ts'
import { ancestorsOf, type File, type Suite, type Task, tasksIn } from '../../shared/vitest/tasks.ts'

export type PlanNode = Scope | Unit | Skipped

/** A suite that the run enters, or the file. */
export interface Scope {
  kind: 'scope'
  suite: Suite
  /** What it holds, in Vitest's order. A unit stands at the place of its first test. */
  groups: { concurrent: boolean; nodes: PlanNode[] }[]
  /** Whether its set-up runs once, in a template. */
  sharesSetUp: boolean
  /** The nearest scope around this one that does so. */
  outerSetUp: Scope | undefined
  /** How many processes its template is likely to give. */
  takes: number
}

/** The tasks that share a process. */
export interface Unit {
  kind: 'unit'
  /** A unit of one test gets a process for each attempt. */
  shares: 'test' | 'suite' | 'file'
  /** In the order in which they run. */
  leaves: Task[]
  /** The innermost suite around all of them. */
  home: Suite
  /** The scope whose template it is forked from. Without one it starts from the loaded file. */
  setUp: Scope | undefined
}

/** A leaf with nothing to run. */
export interface Skipped {
  kind: 'skipped'
  task: Task
}

export interface Plan {
  root: PlanNode
  units: Unit[]
  /** The one unit, where it has every task of the file. */
  wholeFile: Unit | undefined
  /** How many processes the loaded file is likely to give. */
  takes: number
}

export interface Settings {
  per: 'test' | 'file'
  setup: 'each' | 'once'
  seed: number
  /** The ids of suites with `beforeAll`, `afterAll` or `aroundAll` hooks. */
  suitesWithHooks: Set<string>
}

/** A leaf is what is never split: a test, or a suite that Vitest does not enter. */
export function isLeaf(task: Task): boolean {
  return task.type === 'test' || isSkipped(task) || task.result?.state === 'fail' || task.tasks.length === 0
}

export function planFile(file: File, settings: Settings): Plan {
  const unitOf = groupIntoUnits(file, settings)
  const units = [...new Set(unitOf.values())]
  const scopes = new Map<Suite, Scope>()
  const nodeOf = (
    task: Task,
    inheritedSetup: unknown,
    outerSetUp: Scope | undefined,
    hasOuterHooks: boolean,
  ): PlanNode[] => {
    if (task.type === 'test' || isLeaf(task)) {
      const unit = unitOf.get(task)
      if (!unit) return [{ kind: 'skipped', task }]
      return unit.leaves[0] === task ? [unit] : []
    }
    const setup = task.meta.isolateSetup ?? inheritedSetup
    const sharesSetUp = setup === 'once' && settings.suitesWithHooks.has(task.id) && isSplit(task, unitOf)
    const scope: Scope = { kind: 'scope', suite: task, groups: [], sharesSetUp, outerSetUp, takes: 0 }
    scopes.set(task, scope)
    // Each template below runs these hooks too, and one's clean-up could undo them under another's tests.
    const hasRepeatedHooks = !sharesSetUp && (hasOuterHooks || settings.suitesWithHooks.has(task.id))
    scope.groups = groupsOf(task, settings.seed).map(({ concurrent, tasks }) => {
      const nodes = tasks.flatMap((child) => nodeOf(child, setup, sharesSetUp ? scope : outerSetUp, hasRepeatedHooks))
      return { nodes, concurrent: concurrent && !(hasRepeatedHooks && nodes.some(hasSharedSetUp)) }
    })
    return [scope]
  }
  const [root] = nodeOf(file, settings.setup, undefined, false) as [PlanNode]
  const leafCount = (node: Task): number =>
    node.type === 'test' || isLeaf(node) ? 1 : node.tasks.reduce((sum, each) => sum + leafCount(each), 0)
  const wholeFile = units.find(
    (unit) => unit.shares !== 'test' && units.length === 1 && unit.leaves.length === leafCount(file),
  )
  const plan: Plan = { root, units, wholeFile, takes: 0 }
  placeUnits(plan, scopes)
  return plan
}

/** The message for the first annotation in `meta` that means nothing. */
export function findBadAnnotation(file: File): string | undefined {
  const allowed = { isolate: ['test', 'suite'], isolateSetup: ['each', 'once'] }
  for (const { name, meta } of tasksIn(file)) {
    for (const [key, values] of Object.entries(allowed)) {
      if (meta[key] === undefined || values.includes(meta[key] as string)) continue
      return `meta.${key} must be '${values.join("' or '")}', but on ${JSON.stringify(name)} it is ${inspect(meta[key])}.`
    }
  }
  return undefined
}

/** A leaf whose unit would run nothing has none. */
function groupIntoUnits(file: File, { per, seed }: Settings): Map<Task, Unit> {
  const unitOf = new Map<Task, Unit>()
  const create = (shares: Unit['shares']): Unit => ({
    kind: 'unit',
    shares,
    leaves: [],
    home: file,
    setUp: undefined,
  })
  const rest = create('file')
  const visit = (task: Task, inherited: unknown, outerSuite: Unit | undefined): void => {
    const isolate = task.meta.isolate ?? inherited
    const suite = outerSuite ?? (isolate === 'suite' && task.type === 'suite' ? create('suite') : undefined)
    if (task.type === 'suite' && !isLeaf(task)) {
      for (const group of groupsOf(task, seed)) for (const child of group.tasks) visit(child, isolate, suite)
      return
    }
    const shared =
      isolate === 'test' ? undefined : (suite ?? (per === 'file' && isolate === undefined ? rest : undefined))
    const unit = shared ?? create(task.type === 'suite' || task.result !== undefined ? 'suite' : 'test')
    unit.leaves.push(task)
    unitOf.set(task, unit)
  }
  visit(file, undefined, undefined)
  for (const unit of new Set(unitOf.values())) {
    const around = ancestorsOf(unit.leaves.at(-1) as Task)
    if (unit.leaves.every(isSkipped)) for (const leaf of unit.leaves) unitOf.delete(leaf)
    else unit.home = ancestorsOf(unit.leaves[0] as Task).find((suite) => around.includes(suite)) ?? file
  }
  return unitOf
}

/** Whether the suite's hooks would otherwise run in more than one process, or in that of a single test. */
function isSplit(suite: Suite, unitOf: Map<Task, Unit>): boolean {
  const units = new Set([...tasksIn(suite)].flatMap((task) => unitOf.get(task) ?? []))
  return units.size > 1 || [...units][0]?.shares === 'test'
}

function placeUnits(plan: Plan, scopes: Map<Suite, Scope>): void {
  for (const unit of plan.units) {
    const home = scopes.get(unit.home)
    unit.setUp = home?.sharesSetUp ? home : home?.outerSetUp
    ;(unit.setUp ?? plan).takes += likelyAttempts(unit)
  }
  for (const scope of scopes.values()) if (scope.sharesSetUp) (scope.outerSetUp ?? plan).takes++
}

function hasSharedSetUp(node: PlanNode): boolean {
  return node.kind === 'scope' && (node.sharesSetUp || node.groups.some(({ nodes }) => nodes.some(hasSharedSetUp)))
}

function likelyAttempts({ shares, leaves: [test] }: Unit): number {
  return shares === 'test' && test?.type === 'test' ? 1 + (test.repeats ?? 0) + (test.retry ? 1 : 0) : 1
}

function isSkipped(task: Task): boolean {
  return task.mode !== 'run' && task.mode !== 'queued' && !(task.type === 'suite' && task.result?.state === 'fail')
}
