// A value on one short line.

import { types } from 'node:util'
import { formatPath, type Step } from '../../../shared/sanitize/paths.ts'
import { isReference } from '../../../shared/sanitize/reading.ts'
import { prototypesOf } from './classes.ts'
import { type Container, type Contents, isAccessor, propertyOf } from './containers.ts'
import { isMock } from './mocks.ts'

/** What an object holds now, or held earlier. Gives nothing for one that is not entered. */
export type Look = (value: object) => { shape: Container['shape']; slots: Contents } | undefined

const MOST_ITEMS = 5
const LONGEST_TEXT = 60
const LEVELS = 2

export function preview(value: unknown, look: Look, levels = LEVELS): string {
  if (typeof value === 'string') return quote(value)
  if (typeof value === 'bigint') return `${value}n`
  if (!isReference(value)) return Object.is(value, -0) ? '-0' : String(value)
  if (types.isProxy(value)) return '[Proxy]'
  if (isAccessor(value)) return isMock(value.descriptor.get) ? 'a spy' : '[Getter]'
  if (isMock(value)) return 'a spy'
  if (typeof value === 'function') return `[Function ${nameOf(value) || 'anonymous'}]`
  const object = value as object
  const name = nameOf(propertyOf(prototypesOf(object)[0] ?? {}, 'constructor')) || 'Object'
  const contents = types.isPromise(object) || levels === 0 ? undefined : look(object)
  if (!contents) return `[${name}]`
  const { shape, slots } = contents
  if (shape === 'value')
    return `${name}(${types.isDate(object) ? dateOf(slots.get('')) : quote(String(slots.get('')))})`
  const size = shape === 'array' ? (slots.get('length') as number) : slots.size
  const inner = (each: unknown): string => preview(each, look, levels - 1)
  const items = [...slots].slice(0, Math.min(size, MOST_ITEMS)).map(([key, item]) => {
    if (shape === 'map') return `${inner(key)} => ${inner(item)}`
    return shape === 'object' ? `${formatPath([key as Step])}: ${inner(item)}` : inner(item)
  })
  const list = [...items, ...(size > items.length ? [`${size - items.length} more`] : [])].join(', ')
  if (shape === 'array') return `[${list}]`
  return `${name === 'Object' ? '' : `${name} `}${list ? `{ ${list} }` : '{}'}`
}

/** Two long texts, from shortly before the place where they part. */
export function previewTexts(a: string, b: string): [string, string] {
  let same = 0
  while (same < a.length && a[same] === b[same]) same++
  const start = same > LONGEST_TEXT / 2 && Math.max(a.length, b.length) > LONGEST_TEXT ? same - LONGEST_TEXT / 4 : 0
  const from = (text: string): string => (start > 0 ? '…' : '') + quote(text.slice(start))
  return [from(a), from(b)]
}

function quote(text: string): string {
  const escaped = JSON.stringify(text.slice(0, LONGEST_TEXT)).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")
  return `'${escaped}'${text.length > LONGEST_TEXT ? '…' : ''}`
}

function nameOf(closure: unknown): string {
  const name = typeof closure === 'function' && !types.isProxy(closure) && propertyOf(closure, 'name')
  return typeof name === 'string' ? name.slice(0, LONGEST_TEXT) : ''
}

function dateOf(time: unknown): string {
  return Number.isNaN(time) ? 'NaN' : new Date(time as number).toISOString()
}
