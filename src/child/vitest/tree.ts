import type { File, Task } from '../../shared/vitest/tasks.ts'
import type { Outline, TaskData } from '../../shared/wire/messages.ts'
import type { Sanitizer } from './sanitizer.ts'

const LINKS = ['file', 'suite', 'tasks', 'result', 'meta']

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

/** Most fields need no sanitizer, and a file may have thousands of tests. */
function isFlat(value: unknown): boolean {
  const isPlain = (each: unknown): boolean => each == null || ['string', 'number', 'boolean'].includes(typeof each)
  return isPlain(value) || (Array.isArray(value) && value.every(isPlain))
}
