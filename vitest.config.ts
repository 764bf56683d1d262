import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

/** Real Vitest runs whose outcome could depend on the engine. */
const ON_EACH_ENGINE = ['test/e2e/*.test.js', 'test/features/*/*.test.js']
/** How processes start and end, which is where the engines differ. Spawning for the rest takes minutes more. */
const OF_PROCESSES = ['test/e2e/{crashes,deadlines,endings,isolation,setup-once,spawning,windows}.test.js']
const BY_ENGINE =
  process.platform === 'linux'
    ? { fork: ON_EACH_ENGINE, spawn: process.env.FULL_MATRIX ? ON_EACH_ENGINE : OF_PROCESSES }
    : { spawn: ON_EACH_ENGINE }
/** The limit only keeps a hang from stalling the suite. */
const REAL_RUNS = { testTimeout: 180_000, hookTimeout: 180_000 }

// The suite itself runs on stock `forks`, so that a fault in the pool cannot hide its own failure.
export default defineConfig({
  test: {
    // Many tests wait for a deadline or a timer, so one more than there are cores keeps those busy. Wine has no time to spare.
    maxWorkers: process.platform === 'win32' ? 2 : Math.min(availableParallelism() + 1, 6),
    projects: [
      {
        test: {
          name: 'once',
          include: ['test/**/*.test.js'],
          exclude: ON_EACH_ENGINE,
          provide: { engine: 'auto' },
          ...REAL_RUNS,
        },
      },
      ...Object.entries(BY_ENGINE).map(([engine, include]) => ({
        test: { name: engine, include, provide: { engine }, ...REAL_RUNS },
      })),
    ],
  },
})
