// A function's variables and an object's private fields.
import { InspectorSession } from '../inspector-session.ts'

/** The variables of one scope, or the private fields of one object. */
export interface Variables {
  names: string[]
  values: unknown[]
}

let session: InspectorSession | undefined

/** Copies of the scopes that a function closes over, innermost first. */
export function scopesOf(closure: object): Variables[] {
  return (openInspector().closureOf(closure)?.scopes ?? [])
    .filter(({ description }) => description !== 'Global' && description !== 'Script')
    .map(({ object }) => ({ names: Object.keys(object), values: Object.values(object) }))
}

export function privateFieldsOf(instance: object): Variables {
  const fields = openInspector().privateFieldsOf(instance)
  return { names: fields.map(([name]) => name), values: fields.map(([, value]) => value) }
}

/** Call ahead of need: loading the inspector changes `process`, which no package must be blamed for. */
export function openInspector(): InspectorSession {
  session ??= new InspectorSession()
  return session
}

export function closeInspector(): void {
  session?.close()
  session = undefined
}
