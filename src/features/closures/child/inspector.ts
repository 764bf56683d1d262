// What only V8 knows about a function.
import type { Debugger } from 'node:inspector'
import { type InspectorSession, inspector } from '../../../child/inspect/session.ts'
import type { Closure } from '../../../shared/sanitize/closures.ts'

export type Scope = Record<string, unknown>

export interface Inspected {
  location: Required<Debugger.Location>
  /** From the innermost, without the global one. All but the object of a `with` statement are copies. */
  scopes: Scope[]
}

const ENTRY = 'vitestIsolateEntry'
const MOST_STEPS = 50

export const session: InspectorSession = inspector()

/** Nothing for a native or a bound function. */
export function inspect(closure: Closure): Inspected | undefined {
  const found = session.closureOf(closure)
  session.release()
  return found && { location: found.location, scopes: found.scopes.slice(0, -1).map(({ object }) => object) }
}

/**
 * Evaluates an expression inside a closure, without running the closure. A list of scopes shows neither `this` nor which
 * closures share a scope, so the debugger steps into `enter`, which calls it, and ends the call before its first statement.
 */
export function evaluateInside(
  { location }: Inspected,
  enter: () => void,
  expression: string,
): { value: unknown } | undefined {
  let found: { value: unknown } | undefined
  let steps = 0
  session.startDebugger()
  session.onPause(({ callFrames }) => {
    const frame = callFrames
      .slice(0, callFrames.findIndex(isEntry))
      .find(({ functionLocation }) => isAt(functionLocation, location))
    if (!frame && callFrames.some(isEntry) && steps++ < MOST_STEPS) return void session.post('Debugger.stepInto')
    if (frame) {
      const { result, exceptionDetails } = session.post<Debugger.EvaluateOnCallFrameReturnType>(
        'Debugger.evaluateOnCallFrame',
        // V8 releases this group as it resumes.
        { callFrameId: frame.callFrameId, expression: `[${expression}]`, objectGroup: 'backtrace' },
      )
      if (result && !exceptionDetails) found = { value: (session.localOf(result) as unknown[])[0] }
    }
    session.post('Debugger.resume', { terminateOnResume: true })
  })
  session.call(`function ${ENTRY}(call) { debugger; call(); debugger }`, enter)
  session.onPause(undefined)
  session.release()
  return found
}

function isEntry({ functionName }: Debugger.CallFrame): boolean {
  return functionName === ENTRY
}

function isAt(a: Debugger.Location | undefined, b: Debugger.Location): boolean {
  return a?.scriptId === b.scriptId && a.lineNumber === b.lineNumber && a.columnNumber === b.columnNumber
}
