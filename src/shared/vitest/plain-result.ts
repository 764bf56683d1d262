import { types } from 'node:util'

const { isProxy } = types
const PLAIN_FIELD =
  /^(state|startTime|duration|heap|hooks|(before|after)(All|Each)|attempts|(retry|repeat)(Count|Index)|0)$/
const PLAIN_DEPTH = 3

/** Whether a result has only Vitest's own small fields, as it does unless its task failed or a hook added to it. */
export function isPlain(value: unknown, depth = 0): boolean {
  if (value === undefined || typeof value === 'number') return true
  if (typeof value === 'string') return value.length < 10
  if (typeof value !== 'object' || value === null || depth === PLAIN_DEPTH || isProxy(value)) return false
  return Object.entries(Object.getOwnPropertyDescriptors(value)).every(
    ([key, field]) =>
      'value' in field &&
      (field.value === undefined || key === 'length' || PLAIN_FIELD.test(key)) &&
      isPlain(field.value, depth + 1),
  )
}
