import { inspect } from 'node:util'
import { type File, type Task, tasksIn } from '../../shared/vitest/tasks.ts'
import { groupsOf } from './order.ts'

/** The tasks that share a process, in the order in which they run. */
export interface Unit {
  kind: 'test' | 'suite' | 'file'
  leaves: Task[]
}

export interface Plan {
  /** Every leaf of the file, in Vitest's order. One that has nothing to run has no unit. */
  leaves: Map<Task, Unit | undefined>
  units: Unit[]
}

/** A leaf is what is never split: a test, or a suite that Vitest does not enter. */
export function isLeaf(task: Task): boolean {
  return task.type === 'test' || isSkipped(task) || task.result?.state === 'fail' || task.tasks.length === 0
}

function isSkipped(task: Task): boolean {
  return task.mode !== 'run' && task.mode !== 'queued' && !(task.type === 'suite' && task.result?.state === 'fail')
}

export function planUnits(file: File, per: 'test' | 'file', seed: number | undefined): Plan {
  const leaves = new Map<Task, Unit | undefined>()
  const rest: Unit = { kind: 'file', leaves: [] }
  const visit = (task: Task, inherited: unknown, outerSuite: Unit | undefined): void => {
    const wish = task.meta.isolate ?? inherited
    const suite =
      outerSuite ?? (wish === 'suite' && task.type === 'suite' ? { kind: 'suite' as const, leaves: [] } : undefined)
    if (task.type === 'suite' && !isLeaf(task)) {
      for (const group of groupsOf(task, seed)) for (const child of group.tasks) visit(child, wish, suite)
      return
    }
    const shared = wish === 'test' ? undefined : (suite ?? (per === 'file' && wish === undefined ? rest : undefined))
    const runsOnce = task.type === 'suite' || task.result !== undefined
    const unit = shared ?? { kind: runsOnce ? 'suite' : 'test', leaves: [] }
    unit.leaves.push(task)
    leaves.set(task, unit)
  }
  visit(file, undefined, undefined)
  const units = new Set([...new Set(leaves.values())].filter((unit) => !unit?.leaves.every(isSkipped)) as Unit[])
  for (const [leaf, unit] of leaves) if (!units.has(unit as Unit)) leaves.set(leaf, undefined)
  return { leaves, units: [...units] }
}

/** The message for the first `meta.isolate` that means nothing. */
export function findBadWish(file: File): string | undefined {
  for (const { name, meta } of tasksIn(file)) {
    if (meta.isolate === undefined || meta.isolate === 'test' || meta.isolate === 'suite') continue
    return `meta.isolate must be 'test' or 'suite', but on ${JSON.stringify(name)} it is ${inspect(meta.isolate)}.`
  }
  return undefined
}
