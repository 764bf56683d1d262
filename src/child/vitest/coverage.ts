// V8's coverage in a process that is forked.
import { renameSync } from 'node:fs'
import process from 'node:process'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { ADD_COVERAGE } from '../../shared/wire/messages.ts'
import type { Environment } from '../feature.ts'
import { forkDepth, ownPid } from '../node/own-process.ts'
import { wrap } from '../node/patches.ts'

interface Provider {
  /** Only Vitest 5 can attach to subprocesses. */
  extendedContextCoverageDir?: string
  takeCoverage(options: object): Promise<unknown>
}

const { env } = process

export class ForkCoverage {
  readonly #environment: Environment
  readonly #provider: Provider
  #owner = ownPid()

  /** Resolves to nothing unless V8 counts. */
  static async open(environment: Environment): Promise<ForkCoverage | undefined> {
    const { enabled, provider } = environment.state.config.coverage
    if (!enabled || provider !== 'v8') return undefined
    return new ForkCoverage(
      environment,
      (await environment.vitest.importBeside('@vitest/coverage-v8')).default as Provider,
    )
  }

  private constructor(environment: Environment, provider: Provider) {
    this.#environment = environment
    this.#provider = provider
    // To stop counting, V8 walks the whole heap, which a fork would have to copy.
    wrap(environment.traces, '$', (run, [name]) =>
      name === 'vitest.runtime.coverage.stop' && forkDepth() > 0 ? undefined : run(),
    )
  }

  /** Call before forking. Taking the counts clears them, so each fork then reports only what it has added. */
  async sendSoFar(): Promise<void> {
    const { host, state } = this.#environment
    const options = { ...state.config.coverage, moduleExecutionInfo: state.moduleExecutionInfo }
    // It has no session where Vite has inlined another copy of it, and the forks then report everything.
    const counts = await this.#provider.takeCoverage(options).catch(() => undefined)
    if (counts) host.send({ type: 'call', id: undefined, method: ADD_COVERAGE, args: [counts] })
  }

  /**
   * Call as a job begins. The processes that a test starts write their coverage to a folder, which Vitest empties as the
   * file ends. Forks that shared it would remove what another is about to read.
   */
  takeOwnFolder(): void {
    const shared = this.#provider.extendedContextCoverageDir
    if (!shared || this.#owner === ownPid()) return
    this.#owner = ownPid()
    const own = `${shared}-${this.#owner}`
    // The first fork takes along what was written before it was made.
    tryOrUndefined(() => renameSync(shared, own))
    this.#provider.extendedContextCoverageDir = own
    if (env.NODE_V8_COVERAGE === shared) env.NODE_V8_COVERAGE = own
  }
}
