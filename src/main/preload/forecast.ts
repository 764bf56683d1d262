import type { FetchResult } from '../../shared/wire/preload.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'
import { ModuleGraph, type ModuleServer, type Prediction } from './module-graph.ts'
import { Upcoming } from './upcoming.ts'

/** A look ahead covers at least this many files, and more while that takes few transforms. */
const FEWEST_PEERS = 8
const MOST_PEERS = 128
const MOST_FETCHES = 200

/** What the files of one run, project and Vite environment are expected to load. */
export class Forecast {
  readonly #graph = new ModuleGraph()
  readonly #environment: string
  readonly #setupFiles: string[]
  readonly #upcoming: Upcoming
  readonly #predictions = new Map<string, Promise<Prediction>>()

  constructor(environment: string, setupFiles: string[], testFiles: string[]) {
    this.#environment = environment
    this.#setupFiles = setupFiles
    this.#upcoming = new Upcoming(testFiles)
  }

  predict(path: string, client: VitestClient): Promise<Prediction> {
    const prediction =
      this.#predictions.get(path) ?? this.#graph.predict(this.#server(client), [...this.#setupFiles, path])
    this.#predictions.set(path, prediction)
    return prediction
  }

  /** What every file loads first. */
  predictSetup(client: VitestClient): Promise<Prediction> {
    return this.#graph.predict(this.#server(client), this.#setupFiles)
  }

  /** The predictions for other files that have yet to load. */
  async peersOf(path: string, client: VitestClient): Promise<Prediction[]> {
    const peers: Prediction[] = []
    const sizeBefore = this.#graph.size
    for (const other of this.#upcoming.beside(path, MOST_PEERS)) {
      if (peers.length >= FEWEST_PEERS && this.#graph.size - sizeBefore > MOST_FETCHES) break
      peers.push(await this.predict(other, client))
    }
    return peers
  }

  noteLoaded(path: string): void {
    this.#upcoming.remove(path)
    this.#predictions.delete(path)
  }

  /** For a module that is written during the run. Resolves to its file. */
  exclude(key: string): Promise<string | undefined> {
    this.#predictions.clear()
    return this.#graph.exclude(key)
  }

  #server(client: VitestClient): ModuleServer {
    const call = async <Result>(method: string, ...args: unknown[]): Promise<Result | undefined> =>
      ((await client.call(method, args)).r ?? undefined) as Result | undefined
    return {
      fetch: (url, importer) => call<FetchResult>('fetch', url, importer, this.#environment, { cached: false }),
      resolve: (specifier, importer) => call('resolve', specifier, importer, this.#environment),
    }
  }
}
