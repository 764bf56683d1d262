import { spawn } from 'node:child_process'
import type { Socket } from 'node:net'
import { fileURLToPath } from 'node:url'
import { endRun } from './processes.ts'

const SCRIPT = fileURLToPath(new URL('janitor-script.js', import.meta.url))

/**
 * Sees to it that no process outlives a run whose main process dies, even of SIGKILL. A shell waits for a pipe from
 * the main process to close, which costs next to nothing, and only then starts Node. Returns what ends the run now.
 */
export function hireJanitor(runId: string): () => void {
  const shell =
    process.platform === 'win32'
      ? undefined
      : spawn('/bin/sh', ['-c', 'read line; exec "$@"', 'vitest-isolate', process.execPath, SCRIPT, runId], {
          detached: true,
          stdio: ['pipe', 'ignore', 'ignore'],
          env: { ...process.env, NODE_OPTIONS: '', NODE_V8_COVERAGE: '' },
        })
  // Without a shell there is still the sweep at exit.
  shell?.on('error', () => {}).unref()
  ;(shell?.stdin as Socket | undefined)?.unref()
  const endNow = (): void => {
    process.off('exit', endNow)
    endRun(runId)
    shell?.kill('SIGKILL')
  }
  process.on('exit', endNow)
  return endNow
}
