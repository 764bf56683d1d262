// What only V8's inspector can see of a value. The session is inside this process: it opens no port, and answers at once.
import type { Debugger, Runtime, Session } from 'node:inspector'
import process from 'node:process'

export interface ClosureScope {
  /** Such as `Block`, `Module` or `Closure (createStore)`. */
  description: string
  /** A copy of the variables as they are now, except for the object of a `with` statement. */
  object: Record<string, unknown>
}

type Remote = Runtime.RemoteObject

interface Properties extends Runtime.GetPropertiesReturnType {
  privateProperties?: { name: string; value?: Remote }[]
}

const { getBuiltinModule } = process
const { defineProperty, deleteProperty } = Reflect
const NAME = 'vitest-isolate:inspector'

let shared: InspectorSession | undefined

/** The process's one session, which is opened when it is first needed. */
export function inspector(): InspectorSession {
  shared ??= new InspectorSession()
  return shared
}

export function closeInspector(): void {
  shared?.close()
  shared = undefined
}

export type { InspectorSession }

class InspectorSession {
  readonly #session: Session = new (getBuiltinModule('node:inspector').Session)()
  /** Values pass through this on their way to and from the inspector. */
  readonly #bridge: { value?: unknown } = Object.create(null)
  readonly #bridgeId: string | undefined
  #urls: Map<string, string> | undefined

  constructor() {
    this.#session.connect()
    this.#bridgeId = this.#evaluate(`this['${NAME}']`)?.objectId
  }

  /** For a command that V8 may refuse. The answer is then empty. */
  post<Answer>(method: string, params: object = {}): Partial<Answer> {
    try {
      return this.#ask<Answer>(method, params)
    } catch {
      return {}
    }
  }

  /** It takes some milliseconds, so only what needs it starts it. It stays on: stopping it discards block coverage. */
  startDebugger(): void {
    if (this.#urls) return
    const urls = new Map<string, string>()
    this.#urls = urls
    this.#session.on('Debugger.scriptParsed', ({ params }) => urls.set(params.scriptId, params.url))
    this.#ask('Debugger.enable', {})
    this.onPause(undefined)
  }

  /** Without a listener, nothing pauses. A listener must resume. */
  onPause(listener: ((pause: Debugger.PausedEventDataType) => void) | undefined): void {
    this.#session.removeAllListeners('Debugger.paused')
    if (listener) this.#session.on('Debugger.paused', ({ params }) => listener(params))
    this.post('Debugger.setSkipAllPauses', { skip: !listener })
  }

  urlOf(location: Debugger.Location | undefined): string {
    this.startDebugger()
    return (location && this.#urls?.get(location.scriptId)) ?? ''
  }

  scriptUrls(): string[] {
    this.startDebugger()
    return [...(this.#urls?.values() ?? [])]
  }

  /** It collects all garbage first. */
  instancesOf(prototype: object): object[] {
    const params = { prototypeObjectId: this.remoteOf(prototype).objectId, objectGroup: NAME }
    const instances = this.localOf(this.#ask<Runtime.QueryObjectsReturnType>('Runtime.queryObjects', params).objects)
    this.release()
    return instances as object[]
  }

  /** Where a function was written, and its scopes from the innermost. Nothing for a native or a bound one. */
  closureOf(closure: object): { location: Required<Debugger.Location>; scopes: ClosureScope[] } | undefined {
    const properties = this.#propertiesOf(closure)
    const [location, scopes] = [slotIn(properties, '[[FunctionLocation]]')?.value, slotIn(properties, '[[Scopes]]')]
    return location && scopes && { location, scopes: Array.from(this.localOf(scopes) as ArrayLike<ClosureScope>) }
  }

  slotOf(owner: object, name: '[[Target]]' | '[[TargetFunction]]' | '[[Entries]]'): unknown {
    return this.localOf(slotIn(this.#propertiesOf(owner), name))
  }

  privateFieldsOf(owner: object): [name: string, value: unknown][] {
    const fields = this.#propertiesOf(owner).privateProperties ?? []
    return fields.flatMap(({ name, value }) => (value ? [[name, this.localOf(value)]] : []))
  }

  /** The inspector keeps the value alive until `release`. */
  remoteOf(value: unknown): Runtime.CallArgument {
    this.#bridge.value = value
    return asArgument(this.#onBridge('function () { return this.value }', []))
  }

  localOf(remote: Remote | undefined): unknown {
    if (!remote) return undefined
    this.#onBridge('function (value) { this.value = value }', [asArgument(remote)])
    return this.#bridge.value
  }

  /** Calls a function, given as source. Unlike a call on an object, an evaluation confines a termination to itself. */
  call(source: string, argument: unknown): void {
    this.#bridge.value = argument
    this.#evaluate(`void (${source})(this['${NAME}'].value)`)
  }

  release(): void {
    this.#bridge.value = undefined
    this.post('Runtime.releaseObjectGroup', { objectGroup: NAME })
  }

  close(): void {
    this.#session.disconnect()
  }

  #evaluate(expression: string): Remote | undefined {
    defineProperty(globalThis, NAME, { value: this.#bridge, configurable: true })
    const { result } = this.post<Runtime.EvaluateReturnType>('Runtime.evaluate', { expression })
    deleteProperty(globalThis, NAME)
    return result
  }

  #propertiesOf(owner: object): Properties {
    const { objectId } = this.remoteOf(owner)
    return this.#ask('Runtime.getProperties', { objectId, ownProperties: true, nonIndexedPropertiesOnly: true })
  }

  #onBridge(functionDeclaration: string, args: Runtime.CallArgument[]): Remote {
    const params = { objectId: this.#bridgeId, functionDeclaration, arguments: args, objectGroup: NAME }
    return this.#ask<Runtime.CallFunctionOnReturnType>('Runtime.callFunctionOn', params).result
  }

  #ask<Answer>(method: string, params: object): Answer {
    let outcome: { error: Error | null; answer: unknown } | undefined
    this.#session.post(method, params, (error, answer) => {
      outcome = { error, answer }
    })
    if (outcome?.error) throw outcome.error
    return outcome?.answer as Answer
  }
}

function slotIn({ internalProperties = [] }: Properties, name: string): Remote | undefined {
  return internalProperties.find((each) => each.name === name)?.value
}

function asArgument({ objectId, unserializableValue, value }: Remote): Runtime.CallArgument {
  if (objectId) return { objectId }
  return unserializableValue ? { unserializableValue } : { value }
}
