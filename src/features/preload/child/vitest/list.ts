// Runs the `preload` list between the setup files and the test file. A process can stop there, and each of its forks
// then has Vitest begin again with another file, keeping the modules, mocks and hooks that it has.
import type { Environment } from '../../../../child/feature.ts'
import { withRealBuiltins } from '../../../../child/node/builtins.ts'
import { forkDepth } from '../../../../child/node/own-process.ts'
import { wrap } from '../../../../child/node/patches.ts'
import type { Runner } from '../../../../child/vitest/internals.ts'
import { assignIds } from '../../../../child/vitest/start.ts'
import type { LoadJob } from '../../../../shared/wire/jobs.ts'
import type { AfterList } from '../../messages.ts'
import { forgetUnused, isImportedBy, loadedIds } from './module-graph.ts'
import type { Answers } from './questions.ts'

/** The span in which Vitest collects one file and runs it. */
const FILE_SPAN = /^vitest\.test\.runner\.\w+\.module$/
const never = new Promise<never>(() => {})

/** For a process that may stop after the list. */
export interface Stopping {
  /** Returns what ends the watch. */
  watchQuestions(): () => Answers
  onStop(): void
}

export class List {
  /** A file that has declared its tests can no longer begin again without the list. */
  hasLoaded = false
  readonly #environment: Environment
  readonly #job: LoadJob
  readonly #stopping: Stopping | undefined
  #hasRun = false
  #endWatch: (() => Answers) | undefined
  #beginFile: (() => void) | undefined

  constructor(environment: Environment, runner: Runner, job: LoadJob, stopping: Stopping | undefined) {
    this.#environment = environment
    this.#job = job
    this.#stopping = stopping
    const importFile = runner.importFile.bind(runner)
    const importSetUp = (path: string): Promise<unknown> =>
      Promise.resolve(importFile(path, 'setup')).catch(async (error: { toJSON?(): { name?: string } }) => {
        if (this.#endWatch?.() && error.toJSON?.().name === 'DataCloneError')
          await environment.host.nextJob({ list: 'cannot-be-watched' } satisfies AfterList)
        throw error
      })
    runner.importFile = async (path, source) => {
      if (this.#hasRun) return source === 'collect' ? importFile(path, source) : undefined
      if (job.stopsAfterList) this.#endWatch ??= stopping?.watchQuestions()
      if (source === 'setup') return importSetUp(path)
      await this.#run(importSetUp)
      return importFile(path, source)
    }
    if (job.stopsAfterList) this.#keepFileSpan()
  }

  async #run(importModule: (id: string) => unknown): Promise<void> {
    const { moduleRunner } = this.#environment
    const loaded = (): Set<string> => withRealBuiltins(() => loadedIds(moduleRunner))
    const before = loaded()
    // Vitest would evaluate a setup file that it has already imported once more.
    for (const id of this.#job.list ?? []) if (!loaded().has(id)) await importModule(id)
    await moduleRunner.mocker?.resolveMocks()
    if (this.#job.list?.length) this.#watchMocks(new Set([...loaded()].filter((id) => !before.has(id))))
    this.#hasRun = true
    if (this.#endWatch) await this.#stop(this.#endWatch())
  }

  /** Settles only where the process goes on with its own file. */
  async #stop({ hazard, hasCopiedEnv }: Answers): Promise<void> {
    const { host, state, moduleRunner, vitest } = this.#environment
    const depth = forkDepth()
    this.#stopping?.onStop()
    const next = (await host.nextJob({ list: 'has-run', hazard, hasCopiedEnv } satisfies AfterList)) as LoadJob
    this.#job.isRepeat = next.isRepeat
    if (forkDepth() === depth) return
    // Vitest's loop over its files holds this very object.
    const [file, other] = [state.ctx.files[0], next.context.files[0]] as [object, { filepath: string }]
    for (const key of Object.keys(file)) Reflect.deleteProperty(file, key)
    Object.assign(file, other)
    moduleRunner.mocker?.registries.set(other.filepath, moduleRunner.mocker.getMockerRegistry())
    state.filepath = other.filepath
    state.durations.prepare = 0
    // Otherwise the id stays as it is in that copy.
    if (!hasCopiedEnv) assignIds(state, next.ids)
    const suite = vitest.TestRunner.getCurrentSuite()
    const { clear } = suite
    suite.clear = () => Object.assign(suite, { clear })
    this.#beginFile?.()
    return never
  }

  #keepFileSpan(): void {
    wrap(this.#environment.traces, '$', (run, [name]) => {
      if (!FILE_SPAN.test(name as string)) return run()
      return new Promise((resolve, reject) => {
        this.#beginFile = () => void (run() as Promise<unknown>).then(resolve, reject)
        this.#beginFile()
      })
    })
  }

  #watchMocks(ofList: Set<string>): void {
    const { host, moduleRunner } = this.#environment
    const { mocker, evaluatedModules } = moduleRunner
    if (!mocker) return
    let mocked: string | undefined
    const note = (id: string): void => {
      // Without a graph, nothing says what the list has loaded.
      if (!evaluatedModules || ofList.has(id)) mocked ??= id
      else if (withRealBuiltins(() => isImportedBy(ofList, id, moduleRunner)))
        host.send({ type: 'preload:late-mock', id })
    }
    wrap(mocker, 'mockPath', (call, [, id]) => call(void note(id as string)))
    wrap(mocker, 'unmockPath', (call, [id]) => call(void note(id as string)))
    wrap(mocker, 'resolveMocks', async (call) => {
      await call()
      const id = mocked
      if (id === undefined) return
      mocked = undefined
      if (this.hasLoaded) withRealBuiltins(() => forgetUnused(ofList, this.#environment))
      else await host.nextJob({ list: 'is-mocked', id } satisfies AfterList)
    })
  }
}
