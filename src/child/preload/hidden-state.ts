// Reads a function's variables and an object's private fields, through an inspector session inside this process. No
// port is opened.
import type { Runtime, Session } from 'node:inspector'
import process from 'node:process'

const GROUP = 'vitest-isolate:preload'

/** The variables of one scope, or the private fields of one object. */
export interface Variables {
  names: string[]
  values: unknown[]
}

interface Link {
  session: Session
  /** An object that both this code and the inspector can name. */
  box: { value?: unknown }
  boxId: string
}

interface Properties extends Runtime.GetPropertiesReturnType {
  privateProperties?: Runtime.PropertyDescriptor[]
}

let link: Link | undefined

/** Copies of the scopes that a function closes over, innermost first. */
export function scopesOf(closure: object): Variables[] {
  const scopes = propertiesOf(closure).internalProperties?.find(({ name }) => name === '[[Scopes]]')?.value
  const list = (scopes ? toValues([scopes])[0] : []) as { description: string; object: object }[]
  return Array.from(list)
    .filter(({ description }) => description !== 'Global' && description !== 'Script')
    .map(({ object }) => ({ names: Object.keys(object), values: Object.values(object) }))
}

export function privateFieldsOf(instance: object): Variables {
  const fields = (propertiesOf(instance).privateProperties ?? []).filter(({ value }) => value)
  return { names: fields.map(({ name }) => name), values: toValues(fields.map(({ value }) => value ?? { type: '' })) }
}

/** Loading the inspector changes `process`, which no package must be blamed for. */
export function openInspector(): void {
  link ??= connect()
}

export function closeInspector(): void {
  link?.session.disconnect()
  link = undefined
}

function propertiesOf(value: object): Properties {
  link ??= connect()
  link.box.value = value
  const { result } = onBox('function () { return this.value }', [])
  return post(link.session, 'Runtime.getProperties', { objectId: result.objectId, ownProperties: true })
}

function toValues(remotes: Runtime.RemoteObject[]): unknown[] {
  const args = remotes.map(({ objectId, value, unserializableValue }) => ({ objectId, value, unserializableValue }))
  onBox('function (...values) { this.value = values }', args)
  return (link as Link).box.value as unknown[]
}

function onBox(functionDeclaration: string, args: Runtime.CallArgument[]): Runtime.CallFunctionOnReturnType {
  const { session, boxId } = link as Link
  return post(session, 'Runtime.callFunctionOn', { objectId: boxId, functionDeclaration, arguments: args })
}

function connect(): Link {
  const session = new (process.getBuiltinModule('node:inspector').Session)()
  const box = {}
  session.connect()
  Reflect.set(process, GROUP, box)
  const expression = `process['${GROUP}']`
  const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', { expression })
  Reflect.deleteProperty(process, GROUP)
  return { session, box, boxId: result.objectId as string }
}

/** A session inside the process answers before `post` returns. */
function post<Answer>(session: Session, method: string, params: object): Answer {
  let outcome: { error: Error | null; answer: unknown } | undefined
  session.post(method, params, (error, answer) => {
    outcome = { error, answer }
  })
  if (outcome?.error) throw outcome.error
  return outcome?.answer as Answer
}
