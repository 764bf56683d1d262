// The main process trusts nothing that it receives. What passes through here cannot crash a built-in reporter.
import { type Budgets, recordBudgets } from '../../shared/sanitize/budgets.ts'
import { Copier } from '../../shared/sanitize/copier.ts'
import { isObject } from '../../shared/sanitize/reading.ts'
import { type Registry, revive } from '../../shared/sanitize/registered.ts'
import { isPlain } from '../../shared/vitest/plain-result.ts'
import type { File, Suite, Task, TaskResult } from '../../shared/vitest/tasks.ts'
import { decode } from '../../shared/wire/codec.ts'
import type { AttemptOptions, Hazard, Loaded, Outline, TaskData, TaskUpdate } from '../../shared/wire/messages.ts'
import type { SnapshotChanges } from '../../shared/wire/snapshots.ts'

type Fields = Record<string, unknown>

export interface Update {
  result: TaskResult | undefined
  meta: Fields
}

export interface LoadedFile {
  file: File
  outline: Outline
  maxConcurrency: number
  suitesWithHooks: Set<string>
}

export interface Log {
  type: 'stdout' | 'stderr'
  content: string
  taskId: string
  time: number
  size: number
  origin: string | undefined
}

const STATES = ['run', 'pass', 'fail', 'skip', 'todo']
const ERROR_TEXTS = ['name', 'nameStr', 'stack', 'diff', 'codeFrame', 'frame', 'VITEST_TEST_NAME', 'VITEST_TEST_PATH']
/** Where an error has no stack, Vitest builds a frame from these. */
const ERROR_PLACES = ['fileName', 'lineNumber', 'columnNumber', 'sourceURL', 'line', 'column', '_column', 'code']
const RESULT_NUMBERS = ['startTime', 'duration', 'retryCount', 'repeatCount', 'heap']
const ROLLUP_ERROR = '__vitest_rollup_error__'

/** Each method throws on a message that is not what a test's process sends. */
export class MessageValidator {
  readonly #budgets: Budgets
  readonly #registry: Registry | undefined

  constructor(budgets: Budgets, registry: Registry | undefined) {
    // Room for all that the sender may keep, so that only a forged message is cut here.
    const { maxDepth, maxNodes } = recordBudgets(budgets)
    this.#budgets = { maxDepth: maxDepth * 2 + 10, maxNodes: maxNodes * 10, maxLength: Number.POSITIVE_INFINITY }
    this.#registry = registry
  }

  update(sent: TaskUpdate | string): Update {
    if (typeof sent === 'string') return this.#update(this.#plain(decode(sent)))
    if (!isPlain(sent.result)) throw new Error('a result is not plain')
    return { result: sent.result && this.#result(sent.result), meta: {} }
  }

  failure(encoded: string): Fields {
    return this.#failure(this.#plain(decode(encoded)))
  }

  artifact(encoded: string): Fields {
    const artifact = fieldsOf(this.#plain(decode(encoded)))
    artifact.type = textOf(artifact.type)
    if (artifact.type === 'internal:annotation') {
      const annotation = fieldsOf(artifact.annotation)
      Object.assign(annotation, { message: textOf(annotation.message), type: textOf(annotation.type) })
      if (annotation.attachment !== undefined) annotation.attachment = attachmentOf(annotation.attachment)
    }
    if (Array.isArray(artifact.attachments)) artifact.attachments = artifact.attachments.map(attachmentOf)
    else moveAside(artifact, 'attachments')
    return revive(artifact, this.#registry) as Fields
  }

  log(log: unknown): Log {
    const { type, content, taskId, time, size, origin } = fieldsOf(log)
    return {
      type: type === 'stderr' ? 'stderr' : 'stdout',
      content: textOf(content),
      taskId: textOf(taskId),
      time: Number(time),
      size: Number(size),
      origin: typeof origin === 'string' ? origin : undefined,
    }
  }

  snapshots(changes: SnapshotChanges): SnapshotChanges {
    const { counts, stored, checked, inlineSeen, inlineToWrite, rawToWrite, totals } = changes
    const isWhole =
      [counts, stored].every((pairs) => pairs.every(([name]) => isText(name))) &&
      checked.every(isText) &&
      [inlineSeen, inlineToWrite, rawToWrite].every((entries) => entries.every(isObject)) &&
      [totals.added, totals.matched, totals.unmatched, totals.updated].every(Number.isFinite)
    if (!isWhole) throw new Error('these are not snapshots')
    return changes
  }

  attemptOptions({ retries, repeats, fails, delay, meetsCondition }: AttemptOptions): AttemptOptions {
    const numbers = { retries: Number(retries), repeats: Number(repeats), delay: Number(delay) }
    return { ...numbers, fails: Boolean(fails), meetsCondition: Boolean(meetsCondition) }
  }

  hazard({ reason, place, via }: Hazard): Hazard {
    return {
      reason: textOf(reason),
      place: place && textOf(place),
      via: via && { name: textOf(via.name), importer: textOf(via.importer) },
    }
  }

  loaded(answer: unknown): LoadedFile {
    const { tree, outline, maxConcurrency, suitesWithHooks } = answer as Loaded
    return {
      file: this.#task(tree, undefined) as File,
      outline: { shape: textOf(outline.shape), names: outline.names.map(textOf) },
      maxConcurrency: Number(maxConcurrency),
      suitesWithHooks: new Set(suitesWithHooks),
    }
  }

  #task({ fields, children }: TaskData, parent: Suite | undefined): Task {
    const { result, meta, ...rest } = fieldsOf(this.#plain(fields))
    const task = { ...rest, ...this.#update({ result, meta }), id: textOf(rest.id), name: textOf(rest.name) } as Task
    task.type = children ? 'suite' : 'test'
    task.file = parent?.file ?? (task as File)
    if (parent && parent !== task.file) task.suite = parent
    if (task.type === 'suite') task.tasks = (children ?? []).map((child) => this.#task(child, task))
    return task
  }

  #update(update: unknown): Update {
    const { result, meta } = fieldsOf(update)
    const safeMeta = fieldsOf(meta)
    keepIf(safeMeta, ['failScreenshotPath'], isText)
    return {
      result: result === undefined ? undefined : this.#result(result),
      meta: revive(safeMeta, this.#registry) as Fields,
    }
  }

  #result(value: unknown): TaskResult {
    const result = fieldsOf(value)
    if (!STATES.includes(result.state as string)) throw new Error('a result has no state')
    keepIf(result, RESULT_NUMBERS, (each) => typeof each === 'number')
    if (result.note !== undefined) result.note = textOf(result.note)
    if (result.errors !== undefined) result.errors = listOf(result.errors).map((error) => this.#failure(error))
    if (result.attempts !== undefined) result.attempts = listOf(result.attempts).map((attempt) => this.#result(attempt))
    return result as TaskResult
  }

  #failure(value: unknown): Fields {
    // A copy, as reporters change errors, and one may be listed twice.
    const error: Fields = isObject(value) ? { ...value } : { message: value }
    const { cause, ...fields } = error
    const failure = revive({ ...fields, message: textOf(error.message ?? '') }, this.#registry) as Fields
    keepIf(failure, ERROR_TEXTS, isText)
    keepIf(failure, ERROR_PLACES, (each) => !isObject(each))
    keepIf(failure, [ROLLUP_ERROR], isRollupError)
    // Vitest takes a field of this name for its own parsed stack.
    moveAside(failure, 'stacks')
    if (failure.showDiff && !(isText(failure.actual) && isText(failure.expected))) failure.showDiff = false
    if (cause !== undefined)
      failure.cause = isObject(cause) && 'name' in cause ? this.#failure(cause) : revive(cause, undefined)
    return failure
  }

  #plain(value: unknown): unknown {
    return new Copier('record', { budgets: this.#budgets, locate: () => undefined }).copy(value)
  }
}

function fieldsOf(value: unknown): Fields {
  if (!isObject(value) || Array.isArray(value)) throw new Error('an object is missing')
  return value as Fields
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [value]
}

function isText(value: unknown): value is string {
  return typeof value === 'string'
}

function textOf(value: unknown): string {
  return isObject(value) ? JSON.stringify(value) : String(value)
}

/** A field that reporters would misread is kept under `_name`. */
function keepIf(owner: Fields, keys: string[], isSafe: (value: unknown) => boolean): void {
  for (const key of keys) if (!isSafe(owner[key])) moveAside(owner, key)
}

function moveAside(owner: Fields, key: string): void {
  if (owner[key] === undefined) return
  owner[`_${key}`] = owner[key]
  delete owner[key]
}

function attachmentOf(value: unknown): Fields {
  const attachment = isObject(value) ? (value as Fields) : { body: textOf(value), bodyEncoding: 'utf-8' }
  keepIf(attachment, ['path', 'contentType', 'bodyEncoding'], isText)
  keepIf(attachment, ['body'], (body) => isText(body) || body instanceof Uint8Array)
  return attachment
}

function isRollupError(value: unknown): boolean {
  if (!isObject(value)) return false
  const { plugin, id, frame, loc } = value as Fields
  const place = isObject(loc) ? [(loc as Fields).line, (loc as Fields).column] : []
  return [plugin, id, frame].every((each) => each == null || isText(each)) && !place.some(isObject)
}
