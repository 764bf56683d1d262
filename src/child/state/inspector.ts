// What only V8's inspector can see: the variables that a function captured, private fields, and the insides of proxies
// and weak collections. The session is inside this process and opens no port.
import { type Debugger, type Runtime, Session } from 'node:inspector'

export interface Scope {
  /** Such as `Block`, `Module` or `Closure (createStore)`. */
  description: string
  /** A copy of the variables, as they were when it was asked for. */
  object: Record<string, unknown>
}

interface Properties extends Runtime.GetPropertiesReturnType {
  privateProperties?: { name: string; value?: Runtime.RemoteObject }[]
}

export interface Assignment {
  /** Of the script that declares the variable. */
  url: string
  name: string
  from: unknown
  to: unknown
}

const BRIDGE = 'vitest-isolate:state'
/** Closures that one line made share a breakpoint, so the first call may be another's. A pause is slow, though. */
const MOST_HITS = 10

export class Inspector {
  readonly #session = new Session()
  readonly #scripts = new Map<string, string>()
  /** Values pass through this on their way to and from the inspector. */
  readonly #bridge: { value?: unknown } = Object.create(null)
  readonly #bridgeId: string | undefined
  readonly #pending = new Set<Assignment>()
  readonly #hits = new Map<string, number>()

  constructor() {
    this.#session.connect()
    this.#session.on('Debugger.scriptParsed', ({ params }) => this.#scripts.set(params.scriptId, params.url))
    this.#session.on('Debugger.paused', ({ params }) => this.#onPaused(params))
    this.#post('Debugger.enable', {})
    Object.defineProperty(globalThis, Symbol.for(BRIDGE), { value: this.#bridge, configurable: true })
    const expression = `this[Symbol.for('${BRIDGE}')]`
    this.#bridgeId = this.#post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression }).result?.objectId
    Reflect.deleteProperty(globalThis, Symbol.for(BRIDGE))
  }

  /** The script that a function was written in, and its scopes from the innermost, without the global ones. */
  closureOf(closure: object): { url: string; scopes: Scope[] } {
    const { internalProperties = [] } = this.#properties(closure)
    const slot = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties.find((each) => each.name === name)?.value
    const url = this.#scripts.get(slot('[[FunctionLocation]]')?.value?.scriptId) ?? ''
    const scopes = Array.from((this.#valueOf(slot('[[Scopes]]')) ?? []) as Scope[])
    return { url, scopes: scopes.filter(({ description }) => !/^(Global|Script|With)/.test(description)) }
  }

  slotOf(owner: object, name: '[[Target]]' | '[[Entries]]'): unknown {
    return this.#valueOf(this.#properties(owner).internalProperties?.find((each) => each.name === name)?.value)
  }

  privateFieldsOf(owner: object): [name: string, value: unknown][] {
    const fields = this.#properties(owner).privateProperties ?? []
    return fields.flatMap(({ name, value }) => (value ? [[name, this.#valueOf(value)]] : []))
  }

  /** V8 only sets a variable in a paused call, so this waits until one of the functions that can see it is called. */
  assignOnCall(closures: Iterable<object>, assignment: Assignment): void {
    this.#pending.add(assignment)
    for (const closure of closures) {
      this.#post('Debugger.setBreakpointOnFunctionCall', { objectId: this.#remote(closure).objectId })
    }
  }

  #onPaused({ callFrames: [frame], hitBreakpoints = [] }: Debugger.PausedEventDataType): void {
    for (const assignment of this.#pending)
      if (frame && this.#assign(frame, assignment)) this.#pending.delete(assignment)
    for (const breakpointId of hitBreakpoints) {
      const hits = (this.#hits.get(breakpointId) ?? 0) + 1
      this.#hits.set(breakpointId, hits)
      if (this.#pending.size === 0 || hits >= MOST_HITS) this.#post('Debugger.removeBreakpoint', { breakpointId })
    }
    this.#post('Debugger.resume', {})
  }

  #assign({ callFrameId, location, scopeChain }: Debugger.CallFrame, { url, name, from, to }: Assignment): boolean {
    if (this.#scripts.get(location.scriptId) !== url) return false
    const scopeNumber = scopeChain.findIndex(({ type, object }) => {
      if (!['closure', 'block', 'module', 'catch'].includes(type)) return false
      const variable = Object.getOwnPropertyDescriptor(this.#valueOf(object), name)
      return variable !== undefined && Object.is(variable.value, from)
    })
    if (scopeNumber === -1) return false
    const newValue = asArgument(this.#remote(to))
    this.#post('Debugger.setVariableValue', { callFrameId, scopeNumber, variableName: name, newValue })
    return true
  }

  #properties(owner: object): Partial<Properties> {
    const { objectId } = this.#remote(owner)
    return this.#post<Properties>('Runtime.getProperties', {
      objectId,
      ownProperties: true,
      nonIndexedPropertiesOnly: true,
    })
  }

  #remote(value: unknown): Runtime.RemoteObject {
    this.#bridge.value = value
    return this.#onBridge('function () { return this.value }', [])
  }

  #valueOf(remote: Runtime.RemoteObject | undefined): unknown {
    if (!remote) return undefined
    this.#bridge.value = undefined
    this.#onBridge('function (value) { this.value = value }', [asArgument(remote)])
    return this.#bridge.value
  }

  #onBridge(functionDeclaration: string, args: Runtime.CallArgument[]): Runtime.RemoteObject {
    const params = { objectId: this.#bridgeId, functionDeclaration, arguments: args }
    return (
      this.#post<Runtime.CallFunctionOnReturnType>('Runtime.callFunctionOn', params).result ?? { type: 'undefined' }
    )
  }

  /** A session inside the process answers before `post` returns. */
  #post<Answer>(method: string, params: object): Partial<Answer> {
    let answer: unknown = {}
    this.#session.post(method, params, (_, result) => {
      answer = result ?? {}
    })
    return answer as Partial<Answer>
  }
}

function asArgument({ objectId, unserializableValue, value }: Runtime.RemoteObject): Runtime.CallArgument {
  if (objectId) return { objectId }
  return unserializableValue ? { unserializableValue } : { value }
}
