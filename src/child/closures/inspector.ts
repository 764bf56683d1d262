// What only V8 knows about a function, read through an inspector session inside this process. No port is opened.
import { type Debugger, type Runtime, Session } from 'node:inspector'
import type { Closure } from '../../shared/sanitize/closures.ts'

export type Scope = Record<string, unknown>

export interface Inspected {
  location: Required<Debugger.Location>
  /** From the innermost, without the global one. All but the object of a `with` statement are copies. */
  scopes: Scope[]
}

const GROUP = 'vitest-isolate:closures'
/** How evaluated code names `holder`. */
const HOLDER = `this[Symbol.for('${GROUP}')]`
const ENTRY = 'vitestIsolateEntry'
const MOST_STEPS = 50

const holder: { value?: unknown; call?: () => void } = {}
const session = new Session()
const urls = new Map<string, string>()
let isDebugging = false

Object.defineProperty(globalThis, Symbol.for(GROUP), { value: holder })
session.connect()

/** Nothing for a native or a bound function. */
export function inspect(closure: Closure): Inspected | undefined {
  return releasing(() => {
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>('Runtime.getProperties', {
      objectId: idOf(closure),
      ownProperties: true,
    })
    const slot = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties.find((each) => each.name === name)?.value
    const [location, list] = [slot('[[FunctionLocation]]')?.value, slot('[[Scopes]]')]
    if (!location || !list) return undefined
    const scopes = Array.from(valueFrom(list) as ArrayLike<{ object: Scope }>, ({ object }) => object)
    return { location, scopes: scopes.slice(0, -1) }
  })
}

export function urlOf({ scriptId }: Debugger.Location): string {
  startDebugger()
  return urls.get(scriptId) ?? ''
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
  startDebugger()
  let found: { value: unknown } | undefined
  let steps = 0
  const onPause = ({ params: { callFrames } }: { params: Debugger.PausedEventDataType }): void => {
    const frame = callFrames
      .slice(0, callFrames.findIndex(isEntry))
      .find(({ functionLocation }) => isAt(functionLocation, location))
    if (!frame && callFrames.some(isEntry) && steps++ < MOST_STEPS) return void post('Debugger.stepInto', {})
    if (frame) {
      const { callFrameId } = frame
      const answer = post<Debugger.EvaluateOnCallFrameReturnType>('Debugger.evaluateOnCallFrame', {
        callFrameId,
        expression: `[${expression}]`,
        objectGroup: GROUP,
      })
      if (!answer.exceptionDetails) found = { value: (valueFrom(answer.result) as unknown[])[0] }
    }
    post('Debugger.resume', { terminateOnResume: true })
  }
  holder.call = enter
  session.on('Debugger.paused', onPause)
  post('Debugger.setSkipAllPauses', { skip: false })
  // The inspector confines the termination to this evaluation.
  releasing(() =>
    post('Runtime.evaluate', {
      expression: `(function ${ENTRY}(call) { debugger; call(); debugger })(${HOLDER}.call)`,
    }),
  )
  post('Debugger.setSkipAllPauses', { skip: true })
  session.off('Debugger.paused', onPause)
  return found
}

function isEntry({ functionName }: Debugger.CallFrame): boolean {
  return functionName === ENTRY
}

function isAt(a: Debugger.Location | undefined, b: Debugger.Location): boolean {
  return a?.scriptId === b.scriptId && a.lineNumber === b.lineNumber && a.columnNumber === b.columnNumber
}

/** The session answers before this returns. */
export function post<Answer>(method: string, params: object): Answer {
  let answer: unknown = {}
  session.post(method, params, (_, result) => {
    answer = result ?? {}
  })
  return answer as Answer
}

/** It takes some milliseconds, so only what needs it starts it. It stays on: stopping it discards block coverage. */
function startDebugger(): void {
  if (isDebugging) return
  isDebugging = true
  session.on('Debugger.scriptParsed', ({ params }) => urls.set(params.scriptId, params.url))
  post('Debugger.enable', {})
  post('Debugger.setSkipAllPauses', { skip: true })
}

function idOf(value: object): string | undefined {
  holder.value = value
  return post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression: `${HOLDER}.value`, objectGroup: GROUP })
    .result.objectId
}

function valueFrom({ objectId }: Runtime.RemoteObject): unknown {
  post('Runtime.callFunctionOn', {
    objectId,
    functionDeclaration: `function () { globalThis[Symbol.for('${GROUP}')].value = this }`,
  })
  return holder.value
}

function releasing<Result>(action: () => Result): Result {
  try {
    return action()
  } finally {
    holder.value = undefined
    post('Runtime.releaseObjectGroup', { objectGroup: GROUP })
  }
}
