import { availableParallelism } from 'node:os'
import { join, relative, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { PoolOptions, Reporter, TestProject } from 'vitest/node'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { originalPosition } from '../../shared/vitest/source-maps.ts'
import type { File } from '../../shared/vitest/tasks.ts'

const DEBUGGING_FLAG =
  /(?:^|\s)(--(?:inspect|debug|prof|cpu-prof|heap-prof|heapsnapshot|diagnostic-dir|perf-|random[-_]seed|trace-event)[\w-]*)/
const FRAME_POSITION = /^(\s*at (?:.*? \()?)(.+):(\d+):(\d+)(\)?)$/gm

/** What the pool asks of Vitest's main process and of the project's config. */
export class Project {
  readonly #options: PoolOptions
  readonly #project: TestProject
  /** Vitest builds this anew each time that it is read. */
  readonly #serialized: TestProject['serializedConfig']

  constructor(options: PoolOptions) {
    this.#options = options
    this.#project = options.project
    this.#serialized = options.project.serializedConfig
  }

  /** The same object for all projects of a run. */
  get vitest(): TestProject['vitest'] {
    return this.#project.vitest
  }

  get config(): TestProject['config'] {
    return this.#project.config
  }

  get vite(): TestProject['vite'] {
    return this.#project.vite
  }

  /** The one that transforms the modules of this worker's file. */
  get viteEnvironment(): TestProject['vite']['environments'][string] {
    const { environments } = this.#project.vite
    return environments[this.#options.environment.name === 'node' ? 'ssr' : 'client'] as never
  }

  get major(): number {
    return Number.parseInt(this.vitest.version, 10)
  }

  get launch(): { env: Record<string, string | undefined>; execArgv: string[]; vitestPath: string } {
    const { env, execArgv, distPath } = this.#options
    return { env, execArgv, vitestPath: distPath }
  }

  /** Beside Vitest's own cache. V8 does not count what runs in cached code. */
  get compileCache(): string | undefined {
    const { cache, coverage } = this.vitest.config
    const isCounted = (coverage.enabled && coverage.provider !== 'istanbul') || this.debuggingFlag
    return cache && !isCounted ? join(cache.dir, 'compile-cache') : undefined
  }

  get output(): Record<'stdout' | 'stderr', { write(chunk: Buffer | string): unknown }> {
    return { stdout: this.vitest.logger.outputStream, stderr: this.vitest.logger.errorStream }
  }

  get maxWorkers(): number {
    const cores = availableParallelism()
    const byDefault = Math.max(this.vitest.config.watch ? Math.floor(cores / 2) : cores - 1, 1)
    return Number(this.config.maxWorkers || this.vitest.config.maxWorkers) || byDefault
  }

  get seed(): number | undefined {
    return this.#serialized.sequence.seed
  }

  /** Vitest 4's benchmarks are compared with each other, in one process. */
  get isBenchmarking(): boolean {
    return this.vitest.config.mode === 'benchmark'
  }

  /** Vitest 5 has a project of its own for them, in which each is part of a test. */
  get runsBenchmarks(): boolean {
    return this.isBenchmarking || (this.config.benchmark as { enabled?: boolean } | undefined)?.enabled === true
  }

  get isInspected(): boolean {
    return this.#serialized.inspector.enabled === true || /^--(inspect|debug)/.test(this.debuggingFlag ?? '')
  }

  /** What asks for a debugger or a profiler, which need threads and a normal exit. */
  get debuggingFlag(): string | undefined {
    const { env, execArgv } = this.#options
    const flag = DEBUGGING_FLAG.exec([...execArgv, env.NODE_OPTIONS].join(' '))?.[1]
    if (flag) return flag
    if (this.#serialized.inspector.enabled) return '--inspect'
    if ((this.config.experimental.openTelemetry ?? this.vitest.config.experimental.openTelemetry)?.enabled)
      return 'OpenTelemetry'
    return env.NODE_V8_COVERAGE ? 'NODE_V8_COVERAGE' : undefined
  }

  get coverage(): { provider: string | undefined; folder: string | undefined } {
    const provider = (this.vitest as { coverageProvider?: { coverageFilesDirectory?: string } | null }).coverageProvider
    return { provider: this.vitest.config.coverage.provider, folder: provider?.coverageFilesDirectory }
  }

  /** Those of this run, and in watch mode of earlier ones. */
  get testFiles(): string[] {
    return this.vitest.state.getPaths().filter((path) => this.#project.matchesTestGlob(path))
  }

  /** The task of a file that has not been loaded yet. */
  queuedFile(filepath: string): File {
    const name = this.relativePath(filepath)
    const { taskId: id } = this.#project.createSpecification(filepath)
    const fields = { id, name, fullName: name, filepath, projectName: this.config.name, pool: this.config.pool }
    const file = { ...fields, type: 'suite', mode: 'queued', tasks: [], meta: {} } as unknown as File
    file.file = file
    return file
  }

  relativePath(filepath: string): string {
    return withSlashes(relative(this.config.root, filepath))
  }

  /** As it restarts, Vitest 5 waits for the running files before it closes anything. */
  onShutdown(listener: () => Promise<void>): void {
    this.vitest.onClose(listener)
    ;(this.vitest as { onServerRestart?(listener: () => unknown): void }).onServerRestart?.(listener)
  }

  /** Adds a reporter after those of the config. The run that is under way has started already. */
  addReporter(reporter: Reporter): void {
    const { reporters } = this.vitest as unknown as { reporters: object[] }
    reporters.push(reporter)
  }

  /** Writes to stderr, so that a report on stdout stays whole. */
  print(text: string): void {
    this.vitest.logger.warn(text)
  }

  /** Call once reporters have the latest failure. */
  bailIfDue(): void {
    const { bail } = this.config
    if (bail && this.vitest.state.getCountOfFailedTests() >= bail) this.cancelRun()
  }

  /** Vitest takes a second cancellation for a second Ctrl-C, and stops its workers before they have reported. */
  cancelRun(): void {
    if (!(this.vitest as unknown as { isCancelling: boolean }).isCancelling)
      void this.vitest.cancelCurrentRun('test-failure')
  }

  /** Maps the frames that Node printed, which are positions in Vite's output, back to the source. */
  mapStack(stack: string): string {
    return stack.replace(
      FRAME_POSITION,
      (_, start: string, place: string, line: string, column: string, end: string) => {
        // A script may call itself anything.
        const path = withSlashes(tryOrUndefined(() => fileURLToPath(place)) ?? place)
        const original = originalPosition(this.#sourceMapOf(path), Number(line) - 1, Number(column) - 1)
        return `${start}${path}:${original.line + 1}:${original.column + 1}${end}`
      },
    )
  }

  #sourceMapOf(path: string): unknown {
    const candidates = [this.viteEnvironment, ...Object.values(this.#project.vite.environments)]
    return candidates.map((each) => each?.moduleGraph.getModuleById(path)?.transformResult?.map).find(Boolean)
  }
}

/** Vite and Vitest write paths this way on Windows too. */
function withSlashes(path: string): string {
  return path.replaceAll(sep, '/')
}
