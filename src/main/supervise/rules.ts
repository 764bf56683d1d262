import type { MemoryLimit } from '../../options/options.ts'
import type { Reaper } from '../platform/reaper.ts'
import type { Project } from '../vitest/project.ts'
import type { Rules } from './supervisor.ts'

const GENEROUS_FACTOR = 6
const LEAST_GENEROUS_MS = 10_000

export function rulesFor(project: Project, memoryLimit: MemoryLimit | undefined, reaper: Reaper): Rules {
  const { hookTimeout } = project.config
  const longest = Math.max(hookTimeout, project.vitest.config.teardownTimeout)
  return {
    hasDeadlines: !project.isInspected,
    generousMs:
      hookTimeout > 0 && Number.isFinite(longest) ? Math.max(longest * GENEROUS_FACTOR, LEAST_GENEROUS_MS) : 0,
    memoryLimit,
    onDescendant: (descendant) => reaper.note(descendant),
    mapStack: (frames) => project.mapStack(frames),
  }
}
