export const POOL_NAME = 'vitest-isolate'
