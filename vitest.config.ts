import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

const ENGINES = process.platform === 'linux' ? ['fork', 'spawn'] : ['spawn']
/** Real Vitest runs whose outcome could depend on the engine. */
const ON_EACH_ENGINE = ['test/e2e/*.test.js', 'test/features/*/*.test.js']
/** These test the sanitizer, which knows nothing of engines. */
const ALIKE_ON_BOTH = ['test/e2e/{failures,matchers}.test.js']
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
      ...ENGINES.map((engine) => ({
        test: {
          name: engine,
          include: ON_EACH_ENGINE,
          exclude: engine === ENGINES[0] ? [] : ALIKE_ON_BOTH,
          provide: { engine },
          ...REAL_RUNS,
        },
      })),
    ],
  },
})
