import type { Debugger } from 'node:inspector'
import type { Closure } from '../../shared/sanitize/closures.ts'
import { type InspectorSession, inspector } from './session.ts'

/** Lines and columns count from 0, in the code that V8 ran. */
export interface ScriptPosition {
  url: string
  line: number
  column: number
}

/** Where a function was written. */
export function positionOf(closure: Closure): ScriptPosition | undefined {
  const session = inspector()
  const location = locationOf(session, closure)
  session.release()
  const url = session.urlOf(location)
  return location && url ? { url, line: location.lineNumber, column: location.columnNumber } : undefined
}

/** A bound function or a proxy is where its target is. */
function locationOf(session: InspectorSession, closure: object): Required<Debugger.Location> | undefined {
  const own = session.closureOf(closure)?.location
  const target = own
    ? undefined
    : (session.slotOf(closure, '[[TargetFunction]]') ?? session.slotOf(closure, '[[Target]]'))
  return target ? locationOf(session, target) : own
}
