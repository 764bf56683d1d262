// How a test's process is started. The main process adds the flags, and the process hides them from tests.
import { fileURLToPath } from 'node:url'

/** On SIGINT, Node prints where JavaScript is running: the stack of a stuck test, with no debugger port. */
export const SPAWN_FLAGS: string[] = ['--trace-sigint']

/** V8's helper threads do not survive a fork, so a process that will be forked must not rely on any. */
export const FORK_FLAGS: string[] = ['--single-threaded', '--v8-pool-size=1']

export const ADDON_PATH: string = fileURLToPath(new URL(`../engines/fork/fork-${process.arch}.node`, import.meta.url))
