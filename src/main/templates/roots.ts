import { FORK_FLAGS, SPAWN_FLAGS } from '../../shared/wire/launch.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import { Reaper } from '../platform/reaper.ts'
import { SocketServer } from '../process/socket-server.ts'
import { SpareProcess } from '../process/spare-process.ts'
import { Spawner } from '../process/spawner.ts'
import { withinStartLimit } from '../process/start-limit.ts'
import type { Owner } from '../process/test-process.ts'
import { TestProcess } from '../process/test-process.ts'
import type { Project } from '../vitest/project.ts'
import { type ProcessSource, Template } from './template.ts'

const SELF_TEST_LIMIT_MS = 20_000

export interface Refusal {
  reason: string
  /** The project is the cause, and not the installation. */
  isTheProjects: boolean
}

/** The tops of a run's trees: Node with Vitest imported. Files and projects share them where they start alike. */
export class Roots {
  readonly sockets: SocketServer = new SocketServer()
  readonly reaper: Reaper = new Reaper(this.sockets.runId)
  readonly #spawned = new Map<string, ProcessSource>()
  readonly #forked = new Map<string, Promise<Template | Refusal>>()
  readonly #closers: (() => unknown)[] = []

  /** Gives a new Node process each time. */
  spawned(project: Project): ProcessSource {
    const key = JSON.stringify([project.launch, project.compileCache])
    // A spare would take the debugger's port, or write a profile of nothing.
    const source = this.#spawned.get(key) ?? this.#spawner(project, false, !project.debuggingFlag)
    this.#spawned.set(key, source)
    return source
  }

  /** Gives forks of one Node process, once one of them has passed the self-test. `meanwhile` is called as that begins. */
  forked(project: Project, owner: Owner, meanwhile: (root: Template) => void): Promise<Template | Refusal> {
    const key = JSON.stringify(project.launch)
    const root = this.#forked.get(key) ?? this.#startForking(project, owner, meanwhile)
    this.#forked.set(key, root)
    // A test that was cut short by a cancellation says nothing of the next run.
    void root.then(() => owner.supervision.cancelled.aborted && this.#forked.delete(key))
    return root
  }

  async close(): Promise<void> {
    await Promise.all(this.#closers.map((close) => close()))
    this.reaper.endAll()
    this.sockets.close()
  }

  #spawner(project: Project, isForkable: boolean, keepsSpare: boolean): ProcessSource {
    const { env, execArgv, vitestPath } = project.launch
    const spawner = new Spawner(this.sockets, {
      env,
      execArgv: [...execArgv, ...(isForkable ? FORK_FLAGS : SPAWN_FLAGS)],
      // A process that is forked compiles whole functions ahead, which cached code would keep it from.
      boot: { vitestPath, isForkable, compileCache: isForkable ? undefined : project.compileCache },
      onWaiting: project.isInspected ? (chunk) => project.output.stderr.write(chunk) : undefined,
    })
    const spare = new SpareProcess(spawner)
    this.#closers.push(() => Promise.all([spare.close(), spawner.close()]))
    return { take: async (owner, isRepeat = false) => new TestProcess(await spare.start(keepsSpare), owner, isRepeat) }
  }

  async #startForking(
    project: Project,
    owner: Owner,
    meanwhile: (root: Template) => void,
  ): Promise<Template | Refusal> {
    let hazard: Hazard | undefined
    const onHazard = (found: Hazard): void => {
      hazard = found
    }
    const root = new Template(this.#spawner(project, true, false), {
      step: async () => {},
      sockets: this.sockets,
      onHazard,
    })
    this.#closers.push(() => root.close())
    let probe: TestProcess | undefined
    const refuse = async (reason: string, isTheProjects: boolean): Promise<Refusal> => {
      await root.close()
      return { reason, isTheProjects }
    }
    try {
      probe = await root.take(owner)
      if (hazard) return refuse(`a preloaded module ${hazard.reason}`, true)
      meanwhile(root)
      const { failure } = await withinStartLimit(probe.finish({ kind: 'self-test' }), SELF_TEST_LIMIT_MS)
      return failure ? refuse(`a fork failed its self-test (${gistOf(failure.message)})`, false) : root
    } catch (error) {
      return refuse(gistOf((error as Error).message), false)
    } finally {
      probe?.kill()
    }
  }
}

/** A process says why it cannot go on in the last line of its stderr. */
function gistOf(message: unknown): string {
  const lines = String(message).split('\n')
  return lines.findLast((line) => line.startsWith('  | '))?.slice(4) ?? lines.slice(0, 2).join(': ')
}
