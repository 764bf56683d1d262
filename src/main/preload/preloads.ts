import type { SocketServer } from '../process/socket-server.ts'
import type { Template } from '../templates/template.ts'
import type { Project } from '../vitest/project.ts'
import type { FileRequest } from '../vitest/requests.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'
import { FileLoader } from './file-loader.ts'
import { Forecast } from './forecast.ts'
import type { PackageRecord } from './lessons.ts'
import { Tree } from './tree.ts'

/** Which Vite environment a custom test environment uses is only known inside its process. */
const VITE_ENVIRONMENTS: Record<string, string | undefined> = {
  node: 'ssr',
  'edge-runtime': 'ssr',
  jsdom: 'client',
  'happy-dom': 'client',
}

export interface FileToLoad {
  project: Project
  request: FileRequest
  client: VitestClient
  isOn: boolean
}

export interface LoadSetting extends FileToLoad {
  environment: Template
  isForked: boolean
  onRepeatedEffects(): void
}

/** A package that the pool tried to load ahead. */
export interface PackageSummary extends Omit<PackageRecord, 'dependencies'> {
  /** The path of its entry, from the last `node_modules`. */
  name: string
}

/** All that is loaded ahead for the files of one Vitest instance. In watch mode templates last from run to run. */
export class Preloads {
  readonly #sockets: SocketServer
  readonly #trees = new Map<Template, Tree>()
  readonly #used = new Set<Tree>()
  readonly #forecasts = new Map<string, Forecast>()

  constructor(sockets: SocketServer) {
    this.#sockets = sockets
  }

  /** The slowest first. */
  get summary(): PackageSummary[] {
    const records = [...this.#used].flatMap(({ lessons }) => [...lessons.records])
    return records
      .map(([id, { dependencies: _, ...record }]) => ({ ...record, name: id.replace(/^.*\/node_modules\//, '') }))
      .sort((one, other) => other.ms - one.ms)
  }

  /** Begins to transform what a file will import, which needs no process. */
  lookAhead(setting: FileToLoad): void {
    const { request, client } = setting
    // The file's load meets a failure again.
    this.#forecastFor(setting)
      ?.predict(request.specification.filepath, client)
      .catch(() => {})
  }

  loaderFor(setting: LoadSetting): FileLoader {
    const { project, request, client, environment, isForked, onRepeatedEffects } = setting
    const { config } = request.start.context
    const forecast = this.#forecastFor(setting)
    // What a package leaves pending as it loads is reported as a leak of each file.
    const isShared = forecast !== undefined && isForked && !config.detectAsyncLeaks
    return new FileLoader({
      ...{ path: request.specification.filepath, environment, client, onRepeatedEffects },
      forecast,
      tree: isShared ? this.#treeBelow(environment, project) : undefined,
      hasSetupFiles: config.setupFiles.length > 0,
      isWatching: project.vitest.config.watch,
      invalidate: (file) => project.vitest.invalidateFile(file),
    })
  }

  /** Call as a run ends, before the environments' templates are closed. Those that it used are kept for the next. */
  async closeUnused(): Promise<void> {
    const unused = [...this.#trees].filter(([, tree]) => !this.#used.has(tree))
    for (const [environment] of unused) this.#trees.delete(environment)
    this.#used.clear()
    this.#forecasts.clear()
    await Promise.all(unused.map(([, tree]) => tree.close()))
  }

  async close(): Promise<void> {
    await Promise.all([...this.#trees.values()].map((tree) => tree.close()))
  }

  #forecastFor({ project, request, isOn }: FileToLoad): Forecast | undefined {
    const { config, environment } = request.start.context
    const viteEnvironment = VITE_ENVIRONMENTS[environment.name]
    if (!isOn || config.experimental.viteModuleRunner === false || viteEnvironment === undefined) return undefined
    const key = `${viteEnvironment} ${project.config.name}`
    const forecast =
      this.#forecasts.get(key) ?? new Forecast(viteEnvironment, project.config.setupFiles, project.testFiles)
    this.#forecasts.set(key, forecast)
    return forecast
  }

  #treeBelow(environment: Template, project: Project): Tree {
    const tree = this.#trees.get(environment) ?? new Tree(environment, this.#sockets, project.vitest.config.watch)
    this.#trees.set(environment, tree)
    if (!this.#used.has(tree)) tree.beginRun()
    this.#used.add(tree)
    return tree
  }
}
