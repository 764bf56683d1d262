// What comes after a task on stock Vitest, and how long that takes.
import { groupsOf } from '../../shared/vitest/order.ts'
import { type Suite, type Task, tasksIn } from '../../shared/vitest/tasks.ts'

/** Of each test with all its attempts, and of each suite's own hooks. */
export type Durations = ReadonlyMap<string, number>

/** In the order in which Vitest runs them. */
export function childrenOf(suite: Suite, seed: number): Task[] {
  return groupsOf(suite, seed).flatMap(({ tasks }) => tasks)
}

/** Those that are concurrent with the task may outlast it, even if they start before it. */
export function after(task: Task, siblings: Task[]): Task[] {
  let first = siblings.indexOf(task)
  while (task.concurrent && siblings[first - 1]?.concurrent) first--
  return siblings.slice(first).filter((each) => each !== task && each.mode === 'run')
}

export function msOf(tasks: Task[], durations: Durations): number {
  return tasks.flatMap((task) => [...tasksIn(task)]).reduce((sum, { id }) => sum + (durations.get(id) ?? 0), 0)
}
