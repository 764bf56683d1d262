import type { TestModule } from 'vitest/node'
import { Preloads } from '../features/preload/main/preloads.ts'
import type { Options } from '../options/options.ts'
import { offerToExplain } from './explain/offer.ts'
import { Slots } from './plan/slots.ts'
import type { FileTimes } from './report/file-times.ts'
import { Notices } from './report/notices.ts'
import { describeTimings } from './report/timings.ts'
import { Environments } from './templates/environments.ts'
import { Roots } from './templates/roots.ts'
import type { Project } from './vitest/project.ts'

interface User {
  /** Vitest is closing or restarting while this one still runs a file. */
  abort(): void
}

interface Trees {
  roots: Roots
  environments: Environments
  preloads: Preloads
}

const runs = new WeakMap<object, Run>()

/** What the files of one Vitest instance share, in all its projects. In watch mode it lasts from run to run. */
export class Run {
  readonly slots: Slots = new Slots()
  readonly users: Set<User> = new Set()
  notices: Notices = new Notices()
  times: FileTimes[] = []
  /** Set under `--isolate-timings`. */
  timedOptions: Options | undefined
  readonly #project: Project
  readonly #said = new Set<string>()
  readonly #filesLeft = new Map<string, number>()
  #processes: Trees | undefined
  #processesBefore = 0
  #extraWorkers = 0

  static of(project: Project): Run {
    // A restart keeps the instance, and makes a new config.
    const run = runs.get(project.vitest.config) ?? new Run(project)
    runs.set(project.vitest.config, run)
    return run
  }

  private constructor(project: Project) {
    this.#project = project
    project.onShutdown(() => this.#close())
    project.addReporter({
      onTestRunStart: (specifications) => {
        this.#filesLeft.clear()
        for (const { project } of specifications)
          this.#filesLeft.set(project.name, (this.#filesLeft.get(project.name) ?? 0) + 1)
      },
      onTestRunEnd: (modules) => this.#end(modules),
    })
  }

  get processes(): Trees {
    if (!this.#processes) {
      const roots = new Roots()
      const environments = new Environments(roots.sockets)
      this.#processes = { roots, environments, preloads: new Preloads(roots.sockets, environments) }
    }
    return this.#processes
  }

  /** How many of the project's files in this run have yet to start. */
  filesLeft(project: Project): number {
    return this.#filesLeft.get(project.config.name) ?? project.testFiles.length
  }

  startFile(project: Project): void {
    this.#filesLeft.set(project.config.name, this.filesLeft(project) - 1)
  }

  /** A `VITEST_WORKER_ID` above those that Vitest gives out, one for each file. */
  newWorkerId(): number {
    const { state, projects } = this.#project.vitest
    return state.getPaths().length * projects.length + ++this.#extraWorkers
  }

  /** For what every file would otherwise say. */
  isFirstToSay(message: string): boolean {
    return !this.#said.has(message) && Boolean(this.#said.add(message))
  }

  async #end(modules: readonly TestModule[]): Promise<void> {
    const started = this.#processes?.roots.sockets.processCount ?? 0
    const lines = [
      ...offerToExplain(modules),
      ...this.#timings(),
      ...this.notices.lines(started - this.#processesBefore),
    ]
    if (lines.length > 0) this.#project.print(lines.join('\n'))
    this.#processesBefore = started
    this.notices = new Notices()
    this.times = []
    this.#said.clear()
    await this.#processes?.preloads.closeUnused()
    await this.#processes?.environments.closeUnused()
  }

  #timings(): string[] {
    const [options, files, { maxWorkers }] = [this.timedOptions, this.times, this.#project]
    if (!options || files.length === 0) return []
    return describeTimings({ files, options, maxWorkers, canFork: this.notices.engines.has('fork') })
  }

  async #close(): Promise<void> {
    for (const user of this.users) user.abort()
    const processes = this.#processes
    this.#processes = undefined
    await processes?.preloads.close()
    await processes?.environments.close()
    await processes?.roots.close()
  }
}
