import type { Suite, Task } from './tasks.ts'

export interface Group {
  concurrent: boolean
  tasks: Task[]
}

/** A suite's children as Vitest's runner takes them: in runs of concurrent and other tasks, shuffled by the seed. */
export function groupsOf(suite: Suite, seed: number): Group[] {
  const runs: Task[][] = []
  for (const task of suite.tasks) {
    const current = runs.at(-1)
    if (current && current[0]?.concurrent === task.concurrent) current.push(task)
    else runs.push([task])
  }
  return runs.map((tasks) => {
    const concurrent = tasks[0]?.concurrent === true
    if (concurrent || !suite.shuffle) return { concurrent, tasks }
    const byType = ['suite', 'test'].map((type) => tasks.filter((task) => task.type === type))
    return { concurrent, tasks: shuffled(byType, seed).flatMap((sameType) => shuffled(sameType, seed)) }
  })
}

/** The same seed must give the same order as on any other pool, so the generator is the one that Vitest uses. */
function shuffled<Item>(items: Item[], seed: number): Item[] {
  const result = [...items]
  for (let step = 0; step < result.length; step++) {
    const last = result.length - 1 - step
    const wave = Math.sin(seed + step) * 10_000
    const chosen = Math.floor((wave - Math.floor(wave)) * (last + 1))
    ;[result[last], result[chosen]] = [result[chosen] as Item, result[last] as Item]
  }
  return result
}
