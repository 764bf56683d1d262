// The parts of Vitest's task tree that both sides rely on. They are the same in 4.1 and 5.

export interface TaskResult {
  state: 'run' | 'pass' | 'fail' | 'skip' | 'todo'
  errors?: Record<string, unknown>[] | undefined
  startTime?: number | undefined
  duration?: number | undefined
  retryCount?: number | undefined
  repeatCount?: number | undefined
  [field: string]: unknown
}

interface TaskBase {
  id: string
  name: string
  mode: string
  meta: Record<string, unknown>
  result?: TaskResult | undefined
  concurrent?: boolean | undefined
  shuffle?: boolean | undefined
  /** Only under `includeTaskLocation`. */
  location?: { line: number; column: number } | undefined
  /** Absent at the top level of a file. */
  suite?: Suite | undefined
  file: File
}

export interface Test extends TaskBase {
  type: 'test'
  timeout: number
  fails?: boolean | undefined
  retry?: number | { count?: number; delay?: number; condition?: unknown } | undefined
  repeats?: number | undefined
}

export interface Suite extends TaskBase {
  type: 'suite'
  tasks: Task[]
}

export interface File extends Suite {
  filepath: string
}

export type Task = Test | Suite

export function parentOf(task: Task): Suite | undefined {
  return task === task.file ? undefined : (task.suite ?? task.file)
}

/** From the nearest suite to the file. */
export function ancestorsOf(task: Task): Suite[] {
  const ancestors: Suite[] = []
  for (let suite = parentOf(task); suite; suite = parentOf(suite)) ancestors.push(suite)
  return ancestors
}

/** The task and all below it, parents first. */
export function* tasksIn(task: Task): Generator<Task> {
  yield task
  if (task.type === 'suite') for (const child of task.tasks) yield* tasksIn(child)
}

export function endsTask(event: string): boolean {
  return event.endsWith('-finished') || event.endsWith('-failed-early')
}

/** The name under which a test's snapshots are counted and stored. */
export function snapshotNameOf(test: Task): string {
  return [test, ...ancestorsOf(test).slice(0, -1)]
    .map(({ name }) => name)
    .reverse()
    .join(' > ')
}
