import type { Feature } from '../../../child/feature.ts'
import { LaterTasks } from './vitest/later-tasks.ts'

export const unawaited: Feature = (environment) => new LaterTasks(environment)
