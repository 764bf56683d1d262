import { type ChildProcess, spawn } from 'node:child_process'
import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import type { ProcessIdentity } from './platform.ts'
import { endRun, groupExists, isRunning, platform } from './processes.ts'

const SCRIPT = fileURLToPath(new URL('reaper-script.js', import.meta.url))
const GROUP_POLL_MS = 100
const WAIT_FOR_THE_END = 'last={}; while read -r line; do last=$line; done; exec "$@" "$last"'

/**
 * Sees to it that no process outlives a run whose main process dies, even of SIGKILL. A shell waits for a pipe from
 * the main process to close, which costs next to nothing, and only then starts Node.
 */
export class Reaper {
  readonly #runId: string
  readonly #shell: ChildProcess | undefined
  #unmarked: ProcessIdentity[] = []

  constructor(runId: string) {
    this.#runId = runId
    this.#shell = process.platform === 'win32' ? undefined : startShell(runId)
    process.on('exit', this.endAll)
  }

  /** For a descendant of a test. If it lacks the run's marker, nothing shows whose it is once its parent has died. */
  note({ pid, started }: ProcessIdentity): void {
    if (platform.markerOf(pid)?.startsWith(this.#runId)) return
    this.#unmarked = [...this.#unmarked.filter(isRunning), { pid, started }]
    this.#tellShell()
  }

  /** For a process that leads a group. Once that is empty, its id may become a stranger's. */
  async noteGroup(leader: number, marker: string, exited: Promise<unknown>): Promise<void> {
    platform.groups?.set(leader, marker)
    this.#tellShell()
    await exited
    while (groupExists(leader)) await sleep(GROUP_POLL_MS, undefined, { ref: false })
    platform.groups?.delete(leader)
    this.#tellShell()
  }

  readonly endAll = (): void => {
    process.off('exit', this.endAll)
    endRun(this.#runId, this.#unmarked)
    if (this.#shell?.pid !== undefined) this.#shell.kill('SIGKILL')
  }

  #tellShell(): void {
    const groups = [...(platform.groups ?? [])].filter(([, marker]) => marker.startsWith(this.#runId))
    this.#shell?.stdin?.write(`${JSON.stringify({ unmarked: this.#unmarked, groups })}\n`)
  }
}

function startShell(runId: string): ChildProcess {
  const shell = spawn('/bin/sh', ['-c', WAIT_FOR_THE_END, 'vitest-isolate', process.execPath, SCRIPT, runId], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
    env: { ...process.env, NODE_OPTIONS: '', NODE_V8_COVERAGE: '' },
  })
  // Without a shell there is still the sweep at exit.
  shell.on('error', () => {}).unref()
  ;(shell.stdin as Socket | undefined)?.on('error', () => {}).unref()
  return shell
}
