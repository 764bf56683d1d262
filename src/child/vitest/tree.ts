import { type File, parentOf, type Suite, type Task } from '../../shared/vitest/tasks.ts'
import type { Outline, TaskData } from '../../shared/wire/messages.ts'
import type { Sanitizer } from './sanitizer.ts'

const LINKS = ['file', 'suite', 'tasks', 'result', 'meta']

/** Suites that had tests before they were pruned. */
const hadTests = new WeakSet<Suite>()

export function describeTree(task: Task, sanitizer: Sanitizer): TaskData {
  const fields: Record<string, unknown> = { ...sanitizer.update(task) }
  for (const [key, value] of Object.entries(task)) {
    if (!LINKS.includes(key)) fields[key] = isFlat(value) ? value : sanitizer.record({ value }).value
  }
  return {
    fields,
    children: task.type === 'suite' ? task.tasks.map((child) => describeTree(child, sanitizer)) : undefined,
  }
}

export function outlineOf(file: File): Outline {
  const names: string[] = []
  const shapeOf = (task: Task): string => {
    names.push(String(task.name))
    return task.type === 'test' ? 't' : `(${task.tasks.map(shapeOf).join('')})`
  }
  return { shape: shapeOf(file), names }
}

/** Leaves in the file only the given tasks and their suites, in the given order. The cost is the unit's, not the file's. */
export function prune(file: File, leaves: Task[]): void {
  const kept = new Map<Suite, Set<Task>>([[file, new Set()]])
  for (const leaf of leaves) {
    for (let task = leaf, suite = parentOf(leaf); suite; task = suite, suite = parentOf(suite)) {
      kept.set(suite, (kept.get(suite) ?? new Set<Task>()).add(task))
    }
  }
  for (const suite of kept.keys()) if (hasTests(suite)) hadTests.add(suite)
  for (const [suite, tasks] of kept) {
    suite.tasks = [...tasks]
    // The main process has shuffled already.
    suite.shuffle = false
  }
  if (leaves.length === 0) file.mode = 'skip'
}

/** Where a unit is one empty suite, Vitest finds the suites around it empty too. */
export function forgiveEmptiness(suite: Suite): void {
  const { result } = suite
  if (hadTests.has(suite) && result?.errors?.[0]?.message === `No test found in suite ${suite.name}`)
    delete result.errors
}

function hasTests(task: Task): boolean {
  return task.type === 'test' || task.tasks.some(hasTests)
}

/** Most fields need no sanitizer, and a file may have thousands of tests. */
function isFlat(value: unknown): boolean {
  const isPlain = (each: unknown): boolean => each == null || ['string', 'number', 'boolean'].includes(typeof each)
  return isPlain(value) || (Array.isArray(value) && value.every(isPlain))
}
