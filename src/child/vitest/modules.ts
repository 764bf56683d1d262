import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Callable, Chai, Config, ModuleRunner, Runner, RunnerClass, Timers, WorkerState } from './internals.ts'

export interface Vitest {
  /** Vitest 5 judges `test.fails` after each attempt, and Vitest 4 after the last. */
  judgesEachAttempt: boolean
  init(worker: object): void
  runBaseTests(method: 'run' | 'collect', state: WorkerState, traces: unknown): Promise<void>
  setupEnvironment(context: unknown): Promise<() => Promise<void>>
  processError(error: unknown, diffOptions?: object): Record<string, unknown>
  TestRunner: RunnerClass
  /** Vitest 4 only. */
  BenchmarkRunner?: RunnerClass
  chai: Chai
  expect: ((actual: unknown) => Record<'toEqual' | 'toStrictEqual', Callable> & { not: { toBe: Callable } }) & {
    getState(): object
  }
  describe: Callable
  test: Callable
  beforeEach: Callable
  startTests(files: object[], runner: Runner): Promise<unknown>
  loadSnapshotSerializers(config: Config, moduleRunner: ModuleRunner): Promise<void>
  /** Imports a package as Vitest itself does, and so gets the same instance. */
  importBeside(name: string): Promise<{ default?: unknown }>
  vi: Timers
}

/** Imports by path, so that the process runs the copy of Vitest that the main process does. */
export async function importVitest(distPath: string): Promise<Vitest> {
  const urlOf = (file: string): string => pathToFileURL(join(distPath, file)).href
  const [
    worker,
    { TestRunner, BenchmarkRunner, chai, expect, describe, test, beforeEach, vi },
    { processError, startTests, loadSnapshotSerializers },
  ] = await Promise.all(['worker.js', 'index.js', 'browser.js'].map((file) => import(urlOf(file))))
  return {
    ...worker,
    TestRunner,
    BenchmarkRunner,
    chai,
    expect,
    describe,
    test,
    vi,
    beforeEach,
    startTests,
    loadSnapshotSerializers,
    processError,
    importBeside: (name) => import(pathToFileURL(createRequire(urlOf('worker.js')).resolve(name)).href),
    judgesEachAttempt: !BenchmarkRunner,
  }
}
