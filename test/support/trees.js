// Task trees as Vitest collects them, for tests that start no process.

export const t = (name, fields = {}) => ({ type: 'test', name, ...fields })
export const s = (name, tasks, fields = {}) => ({ type: 'suite', name, tasks, ...fields })

/** Each task's id is its name. */
export function fileOf(tasks, fields = {}) {
  const file = s('file', tasks, fields)
  const link = (task, parent) => {
    Object.assign(task, { id: task.name, mode: task.mode ?? 'run', meta: task.meta ?? {}, file })
    if (parent && parent !== file) task.suite = parent
    for (const child of task.tasks ?? []) link(child, task)
  }
  link(file)
  return file
}

export const SETTINGS = { per: 'test', setup: 'each', seed: 1, suitesWithHooks: new Set(['file', 'outer', 'inner']) }
export const namesOf = ({ leaves }) => leaves.map(({ name }) => name).join('+')
