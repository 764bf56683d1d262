import { cutMark, recordBudgets } from './budgets.ts'
import { Copier, type CopyRules } from './copier.ts'
import { type Field, ownFields } from './fields.ts'
import { isObject, tryOrUndefined } from './reading.ts'
import { withinTimeLimit } from './time-limit.ts'

/** Makes something that a test recorded, such as `task.meta`, safe to send and to report. Never throws. */
export function sanitizeRecord(record: unknown, rules: CopyRules): Record<string, unknown> {
  const fields = (isObject(record) && tryOrUndefined(() => ownFields(record))) || []
  if (fields.length === 0) return {}
  const owner = record as object
  const copy = (chosen: Field[]): Record<string, unknown> =>
    new Copier('record', { ...rules, budgets: recordBudgets(rules.budgets) }).copyFields(owner, chosen, [])
  // Reading a primitive runs no code of the user's, so the usual record needs no time limit.
  if (fields.every(([key]) => holdsPrimitive(owner, key))) return copy(fields)
  const tooSlow = (): string => cutMark('too slow to read')
  return (
    withinTimeLimit(() => copy(fields)) ??
    copy(fields.map(([key, value]) => [key, holdsPrimitive(owner, key) ? value : tooSlow]))
  )
}

function holdsPrimitive(owner: object, key: string): boolean {
  const descriptor = tryOrUndefined(() => Object.getOwnPropertyDescriptor(owner, key))
  return descriptor !== undefined && 'value' in descriptor && Object(descriptor.value) !== descriptor.value
}
