// What only V8 knows about a function.
import type { Debugger } from 'node:inspector'
import { inspector } from '../../../../child/inspect/session.ts'
import type { Closure } from '../../../../shared/sanitize/closures.ts'

export type Variables = Record<string, unknown>

export interface Inspected {
  location: Required<Debugger.Location>
  /** From the innermost, without the global one. All but the object of a `with` statement are copies. */
  scopes: Variables[]
  /** The index of the scope of an ES module that Node loaded, or -1. */
  moduleScope: number
}

const ENTRY = 'vitestIsolateEntry'
const MOST_STEPS = 50

/** Nothing for a native or a bound function. */
export function inspect(closure: Closure): Inspected | undefined {
  const found = inspector().closureOf(closure)
  inspector().release()
  if (!found) return undefined
  const scopes = found.scopes.slice(0, -1)
  const moduleScope = scopes.findIndex(({ description }) => description === 'Module')
  return { location: found.location, scopes: scopes.map(({ object }) => object), moduleScope }
}

/** Reads the variables that a function can see, as they are now. */
export function variablesAround(closure: unknown): (name: string) => unknown {
  const scopes = inspect(closure as Closure)?.scopes ?? []
  return (name) => scopes.find((scope) => Object.hasOwn(scope, name))?.[name]
}

/** The variables of the innermost running function of a script, with those that no closure uses and so no closure shows. */
export function runningScopes(scriptId: string): Variables[] {
  let scopes: Variables[] = []
  inspector().startDebugger()
  inspector().onPause(({ callFrames }) => {
    const chain = callFrames.find(({ location }) => location.scriptId === scriptId)?.scopeChain ?? []
    scopes = chain.slice(0, -1).map(({ object }) => inspector().localOf(object) as Variables)
    inspector().post('Debugger.resume')
  })
  inspector().call('function () { debugger }', undefined)
  inspector().onPause(undefined)
  inspector().release()
  return scopes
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
  inspector().startDebugger()
  inspector().onPause(({ callFrames }) => {
    const frame = callFrames
      .slice(0, callFrames.findIndex(isEntry))
      .find(({ functionLocation }) => isAt(functionLocation, location))
    if (!frame && callFrames.some(isEntry) && steps++ < MOST_STEPS) return void inspector().post('Debugger.stepInto')
    if (frame) {
      const { result, exceptionDetails } = inspector().post<Debugger.EvaluateOnCallFrameReturnType>(
        'Debugger.evaluateOnCallFrame',
        // V8 releases this group as it resumes.
        { callFrameId: frame.callFrameId, expression: `[${expression}]`, objectGroup: 'backtrace' },
      )
      if (result && !exceptionDetails) found = { value: (inspector().localOf(result) as unknown[])[0] }
    }
    inspector().post('Debugger.resume', { terminateOnResume: true })
  })
  inspector().call(`function ${ENTRY}(call) { debugger; call(); debugger }`, enter)
  inspector().onPause(undefined)
  inspector().release()
  return found
}

function isEntry({ functionName }: Debugger.CallFrame): boolean {
  return functionName === ENTRY
}

function isAt(a: Debugger.Location | undefined, b: Debugger.Location): boolean {
  return a?.scriptId === b.scriptId && a.lineNumber === b.lineNumber && a.columnNumber === b.columnNumber
}
