// Reads the variables that a function captured, and sets them.
import type { Debugger } from 'node:inspector'
import { type ClosureScope, inspector } from '../../../child/inspect/session.ts'

export interface Assignment {
  /** Of the script that declares the variable. */
  url: string
  name: string
  from: unknown
  to: unknown
}

/** Closures that one line made share a breakpoint, so the first call may be another's. A pause is slow, though. */
const MOST_HITS = 10

export class Inspector {
  readonly session = inspector()
  readonly #pending = new Set<Assignment>()
  readonly #hits = new Map<string, number>()

  constructor() {
    this.session.startDebugger()
    this.session.onPause((pause) => this.#onPaused(pause))
  }

  /** The script that a function was written in, and its scopes from the innermost, without the global ones. */
  capturesOf(closure: object): { url: string; scopes: ClosureScope[] } {
    const { location, scopes = [] } = this.session.closureOf(closure) ?? {}
    const isOwn = ({ description }: ClosureScope): boolean => !/^(Global|Script|With)/.test(description)
    return { url: this.session.urlOf(location), scopes: scopes.filter(isOwn) }
  }

  /** V8 only sets a variable in a paused call, so this waits until one of the functions that can see it is called. */
  assignOnCall(closures: Iterable<object>, assignment: Assignment): void {
    this.#pending.add(assignment)
    for (const closure of closures)
      this.session.post('Debugger.setBreakpointOnFunctionCall', this.session.remoteOf(closure))
  }

  #onPaused({ callFrames: [frame], hitBreakpoints = [] }: Debugger.PausedEventDataType): void {
    for (const assignment of this.#pending)
      if (frame && this.#assign(frame, assignment)) this.#pending.delete(assignment)
    for (const breakpointId of hitBreakpoints) {
      const hits = (this.#hits.get(breakpointId) ?? 0) + 1
      this.#hits.set(breakpointId, hits)
      if (this.#pending.size === 0 || hits >= MOST_HITS)
        this.session.post('Debugger.removeBreakpoint', { breakpointId })
    }
    this.session.post('Debugger.resume')
  }

  #assign({ callFrameId, location, scopeChain }: Debugger.CallFrame, { url, name, from, to }: Assignment): boolean {
    if (this.session.urlOf(location) !== url) return false
    const scopeNumber = scopeChain.findIndex(({ type, object }) => {
      if (!['closure', 'block', 'module', 'catch'].includes(type)) return false
      const variable = Object.getOwnPropertyDescriptor(this.session.localOf(object), name)
      return variable !== undefined && Object.is(variable.value, from)
    })
    if (scopeNumber === -1) return false
    const newValue = this.session.remoteOf(to)
    this.session.post('Debugger.setVariableValue', { callFrameId, scopeNumber, variableName: name, newValue })
    return true
  }
}
