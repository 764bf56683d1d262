import { ancestorsOf, type File, type Task, tasksIn } from '../vitest/tasks.ts'
import { type Failure, failure } from './supervision/endings.ts'

const ADVICE =
  'Tests are found by their position, so declare the same ones in the same order each time, or add "// @vitest-isolate file".'

/** Why a later load of a file cannot stand in for the first, if it cannot. Names may differ, as random ones do. */
export function compareTrees(first: File, later: File): Failure[] {
  if (later.result?.errors?.length) return later.result.errors
  const [before, now] = [[...tasksIn(first)], [...tasksIn(later)]]
  const shapeOf = (tasks: Task[]): string => tasks.map((task) => `${ancestorsOf(task).length}${task.type}`).join()
  if (shapeOf(before) !== shapeOf(now)) {
    const count = (tasks: Task[]): number => tasks.filter(({ type }) => type === 'test').length
    const change = `${count(before)} tests at first, and ${count(now)} now`
    return [failure('Error', `This file declared different tests when it was loaded again (${change}). ${ADVICE}`)]
  }
  const [namesBefore, namesNow] = [before, now].map((tasks) => tasks.map(({ name }) => name)) as [string[], string[]]
  const same = (a: string[], b: string[]): boolean => a.every((name, index) => name === b[index])
  if (same(namesBefore, namesNow) || !same(namesBefore.toSorted(), namesNow.toSorted())) return []
  return [failure('Error', `This file declared its tests in a different order when it was loaded again. ${ADVICE}`)]
}
