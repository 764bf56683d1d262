import { withRealBuiltins } from './builtins.ts'
import { activeResources, hasRequests } from './event-loop.ts'
import { stackOf } from './origin.ts'
import { connections } from './outside.ts'
import { delayOf, msUntilDue, pendingTimers, repeats, sleep, type TimerRecord } from './timers.ts'

const SETTLE_TURNS = 25
const SETTLE_TURN_MS = 2
const DISTANT_MS = 2000

/** Gives work that is about to end, such as a short timer, the time to. Resolves to whether all has. */
export async function settles(awaitsAnswer: () => boolean): Promise<boolean> {
  const isBusy = (): boolean =>
    hasRequests() || awaitsAnswer() || activeResources().includes('Immediate') || isTimerNear() || isClosing()
  for (let turn = 0; turn < SETTLE_TURNS; turn++) {
    if (!withRealBuiltins(isBusy)) return true
    await sleep(SETTLE_TURN_MS)
  }
  return false
}

function isTimerNear(): boolean {
  return runningTimers().some(({ timer }) => !repeats(timer) && msUntilDue(timer) < SETTLE_TURNS * SETTLE_TURN_MS)
}

function isClosing(): boolean {
  return [...connections.values()].some(({ socket }) => socket.writableEnded || socket.destroyed)
}

/** WebAssembly, as in PGlite, sets distant timers in place of signals. All that they act on is copied with it. */
export function runningTimers(): TimerRecord[] {
  const isCopied = ({ timer, origin }: TimerRecord): boolean =>
    !repeats(timer) && delayOf(timer) >= DISTANT_MS && stackOf(origin).includes('wasm-function[')
  return pendingTimers().filter((record) => record.timer.hasRef() && !isCopied(record))
}
