import { SPAWN_FLAGS } from '../../shared/wire/launch.ts'
import { Janitor } from '../platform/janitor.ts'
import { ForkEngine, type Refusal } from '../process/fork-engine.ts'
import { ForkServer } from '../process/fork-server.ts'
import type { Engine, ProcessHandle } from '../process/process-handle.ts'
import { SocketServer } from '../process/socket-server.ts'
import { SpareProcess } from '../process/spare-process.ts'
import { Spawner } from '../process/spawner.ts'
import type { Project } from '../vitest/project.ts'

/** These take longer to import than Vitest does, so each gets a fork engine that has imported it. */
const HEAVY_ENVIRONMENTS = ['jsdom', 'happy-dom']

export type Forker = { engine: Engine } | { refusal: Refusal }

/** The engines of a run, which its files and projects share wherever their processes start alike. */
export class Engines {
  readonly #sockets = new SocketServer()
  readonly janitor: Janitor = new Janitor(this.#sockets.runId)
  readonly #spawners = new Map<string, Engine>()
  readonly #forkers = new Map<string, Promise<Forker>>()
  readonly #started: Engine[] = []

  spawner(project: Project): Engine {
    const { env, execArgv, vitestPath } = project.launch
    const key = JSON.stringify(project.launch)
    let engine = this.#spawners.get(key)
    if (!engine) {
      engine = new Spawner(this.#sockets, {
        env,
        execArgv: [...execArgv, ...SPAWN_FLAGS],
        boot: { vitestPath },
        onWaiting: project.isInspected ? (chunk) => project.output.stderr.write(chunk) : undefined,
      })
      // A spare would take the debugger's port, or write a profile of nothing.
      if (!project.debuggingFlag) engine = new SpareProcess(engine)
      this.#spawners.set(key, engine)
      this.#started.push(engine)
    }
    return engine
  }

  forker(project: Project, environment: string): Promise<Forker> {
    const { env, execArgv, vitestPath } = project.launch
    const forkAfter = HEAVY_ENVIRONMENTS.includes(environment) ? environment : ''
    const key = JSON.stringify([project.launch, forkAfter])
    let forker = this.#forkers.get(key)
    if (!forker) {
      const engine = new ForkEngine(this.#sockets, { env, execArgv, boot: { vitestPath, forkAfter } }, project.output)
      this.#started.push(engine)
      forker = engine.selfTest().then((refusal) => (refusal === undefined ? { engine } : { refusal }))
      this.#forkers.set(key, forker)
    }
    return forker
  }

  serverFrom(loaded: ProcessHandle, plannedForks: number): Promise<ForkServer> {
    return ForkServer.from(loaded, this.#sockets, plannedForks)
  }

  async close(): Promise<void> {
    await Promise.all(this.#started.map((engine) => engine.close()))
    this.janitor.endAll()
    this.#sockets.close()
  }
}
