// Asks V8 where a function was written, through an inspector session inside this process. No port is opened.
import type { Runtime, Session } from 'node:inspector'
import { createRequire } from 'node:module'
import type { Closure } from '../shared/sanitize/closures.ts'

/** Lines and columns count from 0, in the code that V8 ran. */
export interface ScriptPosition {
  url: string
  line: number
  column: number
}

const HOLDER = 'vitest-isolate:closure'

let inspector: { session: Session; scripts: Map<string, string>; holder: { closure?: Closure } } | undefined

export function positionOf(closure: Closure): ScriptPosition | undefined {
  inspector ??= openInspector()
  const { session, scripts, holder } = inspector
  holder.closure = closure
  const expression = `this[Symbol.for('${HOLDER}')].closure`
  const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', { expression, objectGroup: HOLDER })
  const location = functionLocation(session, result.objectId)
  post(session, 'Runtime.releaseObjectGroup', { objectGroup: HOLDER })
  const url = location && scripts.get(location.scriptId)
  return url ? { url, line: location.lineNumber, column: location.columnNumber } : undefined
}

function openInspector(): NonNullable<typeof inspector> {
  const { Session } = createRequire(import.meta.url)('node:inspector') as typeof import('node:inspector')
  const opened = { session: new Session(), scripts: new Map<string, string>(), holder: {} }
  Object.defineProperty(globalThis, Symbol.for(HOLDER), { value: opened.holder })
  opened.session.connect()
  opened.session.on('Debugger.scriptParsed', ({ params }) => opened.scripts.set(params.scriptId, params.url))
  // Only the debugger knows the scripts' URLs. It stays on, because switching it off discards V8's block coverage.
  post(opened.session, 'Debugger.enable', {})
  post(opened.session, 'Debugger.setSkipAllPauses', { skip: true })
  return opened
}

function functionLocation(
  session: Session,
  objectId: string | undefined,
): { scriptId: string; lineNumber: number; columnNumber: number } | undefined {
  if (!objectId) return undefined
  const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>(session, 'Runtime.getProperties', {
    objectId,
    ownProperties: true,
  })
  const slot = (name: string): Runtime.RemoteObject | undefined =>
    internalProperties.find((each) => each.name === name)?.value
  // A bound function or a proxy is where its target is.
  const target = slot('[[TargetFunction]]') ?? slot('[[Target]]')
  return target ? functionLocation(session, target.objectId) : slot('[[FunctionLocation]]')?.value
}

/** A session inside the process answers before `post` returns. */
function post<Answer>(session: Session, method: string, params: object): Answer {
  let answer: unknown = {}
  session.post(method, params, (_, result) => {
    answer = result ?? {}
  })
  return answer as Answer
}
