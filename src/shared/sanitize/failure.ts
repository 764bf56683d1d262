import { inspect } from 'node:util'
import { cutMark, cutText } from './budgets.ts'
import { closureNote } from './closures.ts'
import type { Comparison } from './comparison.ts'
import { Copier, type CopyRules } from './copier.ts'
import { allFields, type Field, jsonForm, ownFields } from './fields.ts'
import type { Step } from './paths.ts'
import { className, define, isError, isObject, isRevoked, peek, read, tryOrUndefined } from './reading.ts'
import { withinTimeLimit } from './time-limit.ts'

/** An error as plain data. */
export interface Failure {
  message: string
  name?: string
  stack?: string
  diff?: string
  cause?: unknown
  [field: string]: unknown
}

export interface FailureRules extends CopyRules {
  /** The diff of the values that an error compared, if it compared any. */
  comparisonOf(error: object): Comparison | undefined
  /** Takes the traces of tooling out of a message or a stack. */
  tidy(text: string): string
}

const MOST_MEMBERS = 50
const MOST_LISTED_MEMBERS = 10
const LONGEST_WALKED_CHAIN = 200_000
const HEADLINE_KEYS = ['name', 'message', 'stack', 'cause']

/** Turns whatever was thrown into failures: one, or one for each member of a list or an AggregateError. Never throws. */
export function sanitizeThrown(thrown: unknown, rules: FailureRules): Failure[] {
  const members = withinTimeLimit(() => membersOf(thrown)) ?? { listed: [thrown], omitted: 0 }
  const failures = members.listed.map((member) => sanitizeFailure(member, rules))
  return members.omitted > 0
    ? [...failures, { name: 'Error', message: cutMark(`${members.omitted} more errors`) }]
    : failures
}

/** Never throws, and leaves `thrown` as it was. */
export function sanitizeFailure(thrown: unknown, rules: FailureRules): Failure {
  if (isRevoked(thrown)) return { name: 'Error', message: 'A revoked Proxy was thrown, so nothing of it can be read.' }
  if (!isObject(thrown)) return { message: describeValue(thrown, rules) }
  const whole = withinTimeLimit(() => withCauses(thrown, rules))
  if (whole) return whole
  const headline = withinTimeLimit(() => headlineOf(thrown, rules))
  return { ...(headline ?? { message: 'A value was thrown.' }), diff: cutMark('its fields cannot be read in time') }
}

function membersOf(thrown: unknown): { listed: unknown[]; omitted: number } | undefined {
  const outer = Array.isArray(thrown) && thrown.length > 0 ? thrown : [thrown]
  const listed: unknown[] = []
  let omitted = Math.max(outer.length - MOST_MEMBERS, 0)
  for (const item of Array.from(outer.slice(0, MOST_MEMBERS))) {
    const members = aggregated(item) ?? [item]
    const room = Math.max(MOST_MEMBERS - listed.length, 0)
    listed.push(...members.slice(0, room))
    omitted += Math.max(members.length - room, 0)
  }
  return { listed, omitted }
}

function aggregated(value: unknown): unknown[] | undefined {
  const isAggregate = tryOrUndefined(() => value instanceof AggregateError) || peek(value, 'name') === 'AggregateError'
  const members = isAggregate ? peek(value, 'errors') : undefined
  return tryOrUndefined(() => (Array.isArray(members) && members.length > 0 ? members : undefined))
}

/** Follows `cause` without recursion. A chain that is too long keeps its start and its root. */
function withCauses(error: object, rules: FailureRules): Failure {
  const chain = new Set<object>([error])
  let next = read(error, 'cause')
  while (isCause(next) && !chain.has(next) && chain.size < LONGEST_WALKED_CHAIN) {
    chain.add(next)
    next = read(next, 'cause')
  }
  const errors = [...chain]
  const omitted = errors.splice(
    Math.max(rules.budgets.maxDepth - 1, 1),
    errors.length - Math.max(rules.budgets.maxDepth, 2),
  )
  const copier = new Copier('failure', rules)
  const failures = errors.map((each, depth) => singleFailure(each, copier, Array<Step>(depth).fill('cause'), rules))
  const root = failures.at(-1) as Failure
  if (next !== undefined) root.cause = isCause(next) && chain.has(next) ? '[Circular]' : copier.copy(next)
  if (omitted.length > 0) failures.splice(-1, 0, { name: 'Error', message: cutMark(`${omitted.length} causes`) })
  return failures.reduceRight((cause, effect) => Object.assign(effect, { cause }))
}

/** Reporters print a cause that has a name, and leave any other as data. */
function isCause(value: unknown): value is object {
  return isObject(value) && (isError(value) || tryOrUndefined(() => 'name' in value) === true)
}

function singleFailure(error: object, copier: Copier, path: Step[], rules: FailureRules): Failure {
  const comparison = rules.comparisonOf(error)
  const taken = comparison ? [...HEADLINE_KEYS, 'actual', 'expected', 'diff', 'diffOptions'] : HEADLINE_KEYS
  const fields = (tryOrUndefined(() => fieldsOf(error)) ?? []).filter(([key]) => !taken.includes(key))
  const closuresBefore = copier.closures.length
  const failure: Failure = { ...headlineOf(error, rules), ...copier.copyFields(error, fields, path), ...comparison }
  if (!Object.hasOwn(failure, 'constructor')) define(failure, 'constructor', `Function<${className(error)}>`)
  // Reporters print `diff` as text, so a field of that name with other data moves aside.
  if (failure.diff !== undefined && typeof failure.diff !== 'string') {
    Object.assign(failure, { _diff: failure.diff, diff: undefined })
  }
  const notes = [failure.diff, membersNote(error, rules), closureNote(copier.closures.slice(closuresBefore))]
  if (notes.some(Boolean)) failure.diff = notes.filter(Boolean).join('\n\n')
  return failure
}

/** What `toJSON` gives comes first, as it may be there to hide something. */
function fieldsOf(error: object): Field[] {
  const json = jsonForm(error)?.json
  return [...(isObject(json) ? (tryOrUndefined(() => ownFields(json)) ?? []) : []), ...allFields(error)]
}

function headlineOf(error: object, rules: FailureRules): Failure {
  const text = (value: string): string => rules.tidy(cutText(value, Math.max(rules.budgets.maxLength, 200)))
  const [name, message, stack] = [peek(error, 'name'), read(error, 'message'), peek(error, 'stack')]
  const described = message === undefined && !isError(error) ? error : (message ?? '')
  const headline: Failure = {
    message: typeof described === 'string' ? text(described) : describeValue(described, rules),
  }
  if (typeof name === 'string') headline.name = cutText(name, 200)
  else if (isError(error)) headline.name = className(error)
  if (typeof stack === 'string') headline.stack = rules.tidy(cutStack(stack, rules.budgets.maxLength))
  return headline
}

/** The frames follow the message, and the code frame needs them whatever the budget. */
function cutStack(stack: string, maxLength: number): string {
  const frames = stack.indexOf('\n    at ')
  if (frames === -1) return cutText(stack, Math.max(maxLength, 200))
  return cutText(stack.slice(0, frames), Math.max(maxLength, 200)) + cutText(stack.slice(frames), 50_000)
}

/** One line for a thrown value that has no message. */
function describeValue(value: unknown, rules: FailureRules): string {
  const budgets = {
    maxDepth: 3,
    maxNodes: isObject(value) ? 50 : rules.budgets.maxNodes,
    maxLength: rules.budgets.maxLength,
  }
  const copy = new Copier('failure', { budgets, locate: rules.locate }).copy(value)
  return isObject(copy) ? inspect(copy, { depth: 3, breakLength: Number.POSITIVE_INFINITY }) : String(copy)
}

/** Reporters do not print the members of an AggregateError that is a cause, though they hold the real reason. */
function membersNote(error: object, rules: FailureRules): string {
  const members = aggregated(error)
  if (!members) return ''
  const lines = Array.from(members.slice(0, MOST_LISTED_MEMBERS), (member) => {
    const { name, message } = isObject(member)
      ? headlineOf(member, rules)
      : { name: '', message: describeValue(member, rules) }
    return `  ${name ? `${name}: ` : ''}${cutText(message, 300)}`
  })
  if (members.length > lines.length) lines.push(`  ${cutMark(`${members.length - lines.length} more errors`)}`)
  return `Its errors:\n${lines.join('\n')}`
}
