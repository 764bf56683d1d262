// Whether a file may be loaded in one process while another runs its test. See main/templates/spare-load.ts.
import { withRealBuiltins } from './builtins.ts'
import { activeResources, hasRequests } from './event-loop.ts'
import { mayHaveNativeCode } from './holding.ts'
import { datagramSockets, effects, servers, threads } from './outside.ts'
import { pendingTimers } from './timers.ts'

const WAKES_THE_PROCESS = ['Immediate', 'MessagePort', 'FSEventWrap', 'StatWatcher']

/** Whether all that the process has done is in its memory, and nothing would go on in it while it waits. */
export function hasNoSideEffects(): boolean {
  return withRealBuiltins(() => {
    const hasEffects = mayHaveChangedFiles() || effects.size + servers.size + datagramSockets.size > 0
    const isWoken = activeResources().some((kind) => WAKES_THE_PROCESS.includes(kind))
    return !hasEffects && !isWoken && !hasRequests() && pendingTimers().length === 0
  })
}

/** What other processes, threads and native code write cannot be seen. */
export function mayHaveChangedFiles(): boolean {
  return withRealBuiltins(
    () =>
      effects.has('writes to the disk') || effects.has('starts a process') || threads.size > 0 || mayHaveNativeCode(),
  )
}
