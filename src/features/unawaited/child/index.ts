import type { ChildFeature } from '../../../child/feature.ts'
import { LaterTasks } from './vitest/later-tasks.ts'

export const unawaited: ChildFeature = (environment) => new LaterTasks(environment)
