import type { TestModule } from 'vitest/node'
import { Slots } from '../plan/slots.ts'
import { Notices } from '../report/notices.ts'
import { Environments } from '../templates/environments.ts'
import { Roots } from '../templates/roots.ts'
import type { Project } from '../vitest/project.ts'
import type { Feature, RunHooks } from './feature.ts'

interface User {
  /** Vitest is closing or restarting while this one still runs a file. */
  abort(): void
}

interface Trees {
  roots: Roots
  environments: Environments
}

const runs = new WeakMap<object, Run>()

/** What the files of one Vitest instance share, in all its projects. In watch mode it lasts from run to run. */
export class Run {
  readonly slots: Slots = new Slots()
  readonly users: Set<User> = new Set()
  notices: Notices = new Notices()
  readonly #project: Project
  readonly #said = new Set<string>()
  readonly #features = new Map<Feature, RunHooks>()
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
    project.addReporter({ onTestRunEnd: (modules) => this.#end(modules) })
  }

  get processes(): Trees {
    if (!this.#processes) {
      const roots = new Roots()
      this.#processes = { roots, environments: new Environments(roots.sockets) }
    }
    return this.#processes
  }

  hooksOf(feature: Feature): RunHooks {
    const hooks = this.#features.get(feature) ?? feature(this.#project)
    this.#features.set(feature, hooks)
    return hooks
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
    const lines: string[] = []
    for (const hooks of this.#features.values()) lines.push(...((await hooks.endRun?.(modules)) ?? []))
    lines.push(...this.notices.lines(started - this.#processesBefore))
    if (lines.length > 0) this.#project.print(lines.join('\n'))
    this.#processesBefore = started
    this.notices = new Notices()
    this.#said.clear()
    await this.#processes?.environments.closeUnused()
  }

  async #close(): Promise<void> {
    for (const user of this.users) user.abort()
    const processes = this.#processes
    this.#processes = undefined
    for (const hooks of this.#features.values()) await hooks.close?.()
    await processes?.environments.close()
    await processes?.roots.close()
  }
}
