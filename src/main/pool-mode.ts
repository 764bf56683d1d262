import type { TrialFile } from './explain/trial-file.ts'

export const POOL_NAME = 'vitest-isolate'

/** What the command may ask of the pool, and a config may not. */
export interface PoolMode {
  timings?: boolean | undefined
  /** Takes each loaded file in place of its run. Nothing that its processes print or throw is reported. */
  visit?: ((file: TrialFile, project: string) => Promise<void>) | undefined
}
