import { dirname } from 'node:path'
import { FORK_FLAGS, SPAWN_FLAGS } from '../../shared/wire/launch.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import { Reaper } from '../platform/reaper.ts'
import { limitFor } from '../process/room.ts'
import { SocketServer } from '../process/socket-server.ts'
import { SpareProcess } from '../process/spare-process.ts'
import { Spawner } from '../process/spawner.ts'
import { withinStartLimit } from '../process/start-limit.ts'
import { type Owner, ProcessEndedError, TestProcess } from '../process/test-process.ts'
import type { Project } from '../vitest/project.ts'
import { retryIfKilled, wasKilled } from './retry.ts'
import { type ProcessSource, Template } from './template.ts'

const SELF_TEST_LIMIT_MS = 20_000
/** The templates that files share, and then those of one file, with its test. */
const PROCESSES = { shared: 4, ofAFile: 4 }
/** Vitest requires one module of its own, which does not count. */
const PRELOAD_FLAG = /(?:^|[\s"])(?:-r|--require|--import|--loader|--experimental[-_](?:loader|\S*config))/
const PERMISSION_FLAG = /(?:^|[\s"])(--(?:experimental[-_])?permission)(?![\w-])/

export interface Refusal {
  reason: string
  /** The project or a limit is the cause, and not the installation. */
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
    refusePermissionModel(project)
    const key = JSON.stringify([project.launch, project.compileCache])
    // A spare would take the debugger's port, or write a profile of nothing.
    const source = this.#spawned.get(key) ?? this.#spawner(project, false, !project.debuggingFlag)
    this.#spawned.set(key, source)
    return source
  }

  /** Gives forks of one Node process, once one of them has passed the self-test. `meanwhile` is called as that begins. */
  async forked(project: Project, owner: Owner, meanwhile: (root: Template) => void): Promise<Template | Refusal> {
    refusePermissionModel(project)
    const key = JSON.stringify(project.launch)
    const limit = limitFor(PROCESSES.ofAFile + (this.#forked.has(key) ? 0 : PROCESSES.shared))
    if (limit) return { reason: `the limit of ${limit.name} leaves no room for templates`, isTheProjects: true }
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
    const spawner = new Spawner(this.sockets, this.reaper, {
      env,
      execArgv: [...execArgv, ...(isForkable ? FORK_FLAGS : SPAWN_FLAGS)],
      // A process that is forked compiles whole functions ahead, which cached code would keep it from.
      boot: { vitestPath, isForkable, compileCache: isForkable ? undefined : project.compileCache },
      hasPreloads: PRELOAD_FLAG.test(flagsOf(project).replace(`--require ${dirname(vitestPath)}`, '')),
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
    let hasForked = false
    const selfTest = async (): Promise<Refusal | undefined> => {
      const probe = await root.take(owner)
      try {
        if (hazard) return { reason: `a preloaded module ${hazard.reason}`, isTheProjects: true }
        if (!hasForked) meanwhile(root)
        hasForked = true
        const outcome = await withinStartLimit(probe.finish({ kind: 'self-test' }), SELF_TEST_LIMIT_MS)
        if (wasKilled(outcome)) throw new ProcessEndedError(outcome)
        const { failure } = outcome
        return failure && { reason: `a fork failed its self-test (${gistOf(failure.message)})`, isTheProjects: false }
      } finally {
        probe.kill()
      }
    }
    const refusal = await retryIfKilled(selfTest, owner).catch((error: Error) => ({
      reason: gistOf(error.message),
      isTheProjects: false,
    }))
    if (refusal) await root.close()
    return refusal ?? root
  }
}

function flagsOf({ launch: { execArgv, env } }: Project): string {
  return [...execArgv, env.NODE_OPTIONS].join(' ')
}

/** The model denies a process the parts of Node through which the pool watches it, and no flag allows them. */
function refusePermissionModel(project: Project): void {
  const flag = PERMISSION_FLAG.exec(flagsOf(project))?.[1]
  if (!flag) return
  throw new Error(
    `vitest-isolate cannot run tests under ${flag}: Node's permission model denies the internals through which the pool watches a test. Remove the flag from execArgv and NODE_OPTIONS, or give these tests a project with pool: 'forks'.`,
  )
}

/** A process says why it cannot go on in an error, or in the last line of its stderr. */
function gistOf(message: unknown): string {
  const lines = String(message).split('\n')
  const quoted = lines.flatMap((line) => (line.startsWith('  | ') ? line.slice(4) : []))
  return quoted.findLast((line) => /^\w*Error\b/.test(line)) ?? quoted.at(-1) ?? lines.slice(0, 2).join(': ')
}
