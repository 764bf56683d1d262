import type { LoadJob } from '../../shared/wire/jobs.ts'
import type { ExpectedModules, Mismatch } from '../../shared/wire/preload.ts'
import type { Owner } from '../process/owner.ts'
import type { TestProcess } from '../process/test-process.ts'
import type { ProcessSource } from '../templates/template.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'
import { readMismatches } from './answers.ts'
import type { Forecast } from './forecast.ts'
import { HeldSink } from './held-sink.ts'
import type { Level } from './level.ts'
import type { Prediction } from './module-graph.ts'
import { holds, type Tree } from './tree.ts'

/** After this many loads that were given up, a file gets nothing that was loaded ahead. */
const MOST_MISMATCHES = 4
/** A load that waits for something should be heard, even if a line then shows twice. */
const LONGEST_HOLD_MS = 5000

export interface LoaderSettings {
  path: string
  environment: ProcessSource
  client: VitestClient
  /** Absent where nothing is done ahead. */
  forecast: Forecast | undefined
  /** Absent where the environment is not forked. */
  tree: Tree | undefined
  hasSetupFiles: boolean
  isWatching: boolean
  /** A load that had acted outside its process was given up. */
  onRepeatedEffects(): void
  /** Makes Vite read a file again. */
  invalidate(file: string): void
}

export interface LoadResult {
  process: TestProcess
  /** Not validated. */
  answer: unknown
}

interface Route {
  level: Level | undefined
  prediction: Prediction | undefined
}

/** Loads one file, from the deepest template that the file cannot tell from its environment's. */
export class FileLoader {
  readonly #settings: LoaderSettings
  readonly #excluded = new Set<string>()
  readonly #routes: Promise<Route>[] = []
  #route: Promise<Route> | undefined
  #loads = 0
  #mismatches = 0

  constructor(settings: LoaderSettings) {
    this.#settings = settings
  }

  async load(owner: Owner, job: LoadJob): Promise<LoadResult> {
    if (++this.#loads === 2) this.#route = undefined
    for (;;) {
      this.#route ??= this.#findRoute(owner)
      const route = this.#route
      const result = await this.#loadBy(await route, owner, job)
      if (result) return result
      if (this.#route === route) this.#route = undefined
      this.#mismatches++
    }
  }

  /** Call once the file's processes have ended. */
  async close(): Promise<void> {
    for (const { level } of await Promise.all(this.#routes)) this.#settings.tree?.release(level)
  }

  #findRoute(owner: Owner): Promise<Route> {
    const { path, client, forecast, tree } = this.#settings
    const find = async (): Promise<Route> => {
      if (!forecast || this.#mismatches >= MOST_MISMATCHES) return { level: undefined, prediction: undefined }
      const predicted = forecast.predict(path, client)
      await tree?.prepare(owner, predicted, () => forecast.predictSetup(client))
      const prediction = await predicted
      const peers = async (): Promise<Prediction[]> => {
        const others = this.#loads > 1 ? [] : await forecast.peersOf(path, client)
        // A file that is loaded again, now or in the next run, shares everything with itself.
        return others.length === 0 && (this.#loads > 1 || this.#settings.isWatching) ? [prediction] : others
      }
      const level = await tree?.acquire({ prediction, excluded: this.#excluded, peers, owner })
      forecast.noteLoaded(path)
      return { level, prediction }
    }
    const route = find()
    this.#routes.push(route)
    return route
  }

  /** Resolves to nothing where the load is to be tried another way. */
  async #loadBy({ level, prediction }: Route, owner: Owner, job: LoadJob): Promise<LoadResult | undefined> {
    const { environment, tree } = this.#settings
    const process = level ? await this.#takeFrom(level, owner, job) : await environment.take(owner, job.isRepeat)
    if (!process) return undefined
    if (!prediction) return { process, answer: await process.prepare(job, job.isRepeat) }

    const held = new HeldSink(owner.sink)
    const timer = setTimeout(() => held.release(), LONGEST_HOLD_MS)
    process.workFor({ supervision: owner.supervision, sink: held })
    const answer = await process
      .prepare({ ...job, expected: expectedModules(prediction, level) }, job.isRepeat)
      .catch((error) => {
        held.release()
        throw error
      })
      .finally(() => clearTimeout(timer))
    const mismatches = readMismatches(answer)
    if (mismatches) {
      process.kill()
      await process.outcome
      if ((answer as { hadEffects?: unknown }).hadEffects) this.#settings.onRepeatedEffects()
      for (const mismatch of mismatches) await this.#learn(mismatch)
      return undefined
    }
    held.release()
    process.workFor(owner)
    tree?.lessons.noteServed(level?.path.flatMap(({ packages }) => packages) ?? [])
    return { process, answer }
  }

  async #takeFrom(level: Level, owner: Owner, { isRepeat }: LoadJob): Promise<TestProcess | undefined> {
    try {
      return await level.template.take(owner, isRepeat)
    } catch {
      level.isBroken = true
      return undefined
    }
  }

  async #learn(mismatch: Mismatch): Promise<void> {
    const { forecast, tree, hasSetupFiles, invalidate } = this.#settings
    if (mismatch.kind === 'module') {
      const file = await forecast?.exclude(mismatch.key)
      if (file) invalidate(file)
    } else {
      this.#excluded.add(mismatch.id)
      tree?.lessons.noteMismatch(mismatch, hasSetupFiles)
    }
  }
}

function expectedModules({ modules }: Prediction, level: Level | undefined): ExpectedModules {
  return {
    held: modules.flatMap((module) => (holds(level, module) ? [module.key] : [])),
    others: modules.filter((module) => !holds(level, module)),
  }
}
