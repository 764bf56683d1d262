// How a test's process is started. The main process adds the flags, and the process hides them from tests.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

/** On SIGINT, Node prints where JavaScript is running: the stack of a stuck test, with no debugger port. */
export const SPAWN_FLAGS: string[] = ['--trace-sigint']

/**
 * A fork optimizes on the test's own thread, and ends before most of that pays. With these a function must run about ten
 * times as long first, which a loop that computes does within milliseconds.
 */
const OPTIMIZE_LATER =
  Number.parseInt(process.versions.v8, 10) < 12
    ? ['--interrupt-budget=1500000']
    : ['--invocation-count-for-maglev=4000', '--invocation-count-for-turbofan=30000']

export const ONE_V8_THREAD = '--v8-pool-size=1'

export const FORK_FLAGS: string[] = [
  // V8's helper threads do not survive a fork, so a process that will be forked must not rely on any.
  '--single-threaded',
  ONE_V8_THREAD,
  ...OPTIMIZE_LATER,
  // To V8 a fork server looks idle, so each of its forks would start by collecting garbage and dropping compiled code.
  '--no-memory-reducer',
  '--no-flush-bytecode',
  // Node 20's size. Later releases let the young generation grow to 190 MB, nearly all garbage that each fork must map.
  '--max-semi-space-size=16',
  // Until Vitest has loaded. Each fork would otherwise compile the same functions again.
  '--no-lazy',
]

/** By processor and C library, as scripts/build-addon.mjs names them. */
export const ADDON_NAME: string = `linux-${process.arch}${runsOnMusl() ? '-musl' : ''}`
export const ADDON_PATH: string = fileURLToPath(new URL(`../../native/${ADDON_NAME}.node`, import.meta.url))

/** Asks which loader this very Node has mapped, as a machine may have both libraries. */
function runsOnMusl(): boolean {
  try {
    return /\/ld-musl-[^/\n]*$/m.test(readFileSync('/proc/self/maps', 'latin1'))
  } catch {
    return false
  }
}
