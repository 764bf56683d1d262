import { relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Budgets } from '../../shared/sanitize/budgets.ts'
import type { Closure, Place } from '../../shared/sanitize/closures.ts'
import { type Comparison, compare } from '../../shared/sanitize/comparison.ts'
import { type Failure, type FailureRules, sanitizeFailure, sanitizeThrown } from '../../shared/sanitize/failure.ts'
import { isObject, peek, tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { sanitizeRecord } from '../../shared/sanitize/record.ts'
import { encoderFor, isRegistry, type Registry } from '../../shared/sanitize/registered.ts'
import { originalPosition } from '../../shared/vitest/source-maps.ts'
import type { Task } from '../../shared/vitest/tasks.ts'
import type { TaskUpdate } from '../../shared/wire/messages.ts'
import { positionOf } from '../inspect/closure-positions.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import type { WorkerState } from './internals.ts'
import type { Vitest } from './modules.ts'
import { tidy } from './tidy.ts'

interface Remembered {
  operands: [actual: unknown, expected: unknown]
  comparison: Comparison
}

/** The sanitizer, told what it needs to know of Vitest: its diffs, its source maps and the fields of its results. */
export class Sanitizer {
  /** What the `superjson` option names. */
  registry: Registry | undefined
  readonly #vitest: Vitest
  readonly #state: () => WorkerState | undefined
  readonly #rules: FailureRules
  readonly #remembered = new WeakMap<object, Remembered>()
  /** Each error maps to its safe form, and each safe form to itself. */
  readonly #sanitized = new WeakMap<object, Failure>()
  readonly #messages = new WeakMap<object, string>()

  constructor(vitest: Vitest, budgets: Budgets, state: () => WorkerState | undefined) {
    this.#vitest = vitest
    this.#state = state
    this.#rules = {
      budgets,
      locate: (closure) => this.#locate(closure),
      comparisonOf: (error) => this.#comparisonOf(error),
      tidy,
    }
  }

  useRegistry(superjson: unknown): void {
    this.registry = isRegistry(superjson) ? superjson : undefined
    this.#rules.encodeRegistered = encoderFor(superjson)
  }

  /** One failure for each that Vitest would list. */
  thrown(thrown: unknown): Failure[] {
    return withRealBuiltins(() => {
      const failures = sanitizeThrown(thrown, this.#rules)
      for (const failure of failures) this.#sanitized.set(failure, failure)
      const message = peek(thrown, 'message')
      if (failures.length === 1 && typeof message === 'string') this.#messages.set(failures[0] as Failure, message)
      return failures
    })
  }

  /** A failure with the message that was thrown, which may since have been cut. */
  uncut(failure: Record<string, unknown>): Record<string, unknown> {
    return { ...failure, message: this.#messages.get(failure) ?? failure.message }
  }

  failure(thrown: unknown): Failure {
    return withRealBuiltins(() => sanitizeFailure(thrown, this.#rules))
  }

  /** Takes the diff as a matcher fails: by the time its error is caught, clean-up may have changed the values. */
  remember(actual: unknown, expected: unknown): void {
    const key = isObject(actual) ? actual : expected
    if (!isObject(key)) return
    withRealBuiltins(() => {
      this.#remembered.set(key, {
        operands: [actual, expected],
        comparison: this.#compare(actual, expected, undefined),
      })
    })
  }

  record(record: unknown): Record<string, unknown> {
    return sanitizeRecord(record, this.#rules)
  }

  update({ result, meta }: Task): TaskUpdate {
    if (!result) return { result, meta: this.record(meta) }
    const { errors, attempts, hooks, ...rest } = result
    const safe = this.record(rest)
    if (hooks) safe.hooks = this.record(hooks)
    if (errors) safe.errors = this.#errors(errors)
    // Vitest 5 lists each attempt with its errors.
    if (Array.isArray(attempts)) {
      safe.attempts = attempts.map((each) => ({ ...each, errors: each.errors && this.#errors(each.errors) }))
    }
    return { result: safe, meta: this.record(meta) }
  }

  /** An attachment's body is a file's content, so no budget cuts it. */
  artifact(artifact: unknown): Record<string, unknown> {
    const safe = this.record(artifact)
    const attachmentsOf = (owner: unknown): unknown[] => {
      const listed = peek(owner, 'attachments')
      return [
        peek(peek(owner, 'annotation'), 'attachment'),
        ...(tryOrUndefined(() => [...(listed as unknown[])]) ?? []),
      ]
    }
    const originals = attachmentsOf(artifact)
    attachmentsOf(safe).forEach((attachment, index) => {
      const body = peek(originals[index], 'body')
      if (isObject(attachment) && typeof body === 'string') Object.assign(attachment, { body })
    })
    return safe
  }

  /** Hooks may have added to the list, or changed an error in it. */
  #errors(errors: unknown[]): Failure[] {
    return Array.from(errors, (error) => {
      if (isObject(error) && this.#sanitized.has(error)) return this.record(error) as Failure
      return sanitizeFailure(error, { ...this.#rules, comparisonOf: (each) => this.#comparisonOf(each, true) })
    })
  }

  #comparisonOf(error: object, mayBeProcessed = false): Comparison | undefined {
    const [showDiff, actual, expected] = [peek(error, 'showDiff'), peek(error, 'actual'), peek(error, 'expected')]
    if (!(showDiff ?? (actual !== undefined && expected !== undefined))) return undefined
    // Vitest has made its diff already, and has turned the values into text.
    if (mayBeProcessed && tryOrUndefined(() => 'diff' in error)) return undefined
    const remembered = this.#remembered.get((isObject(actual) ? actual : expected) as object)
    if (remembered && Object.is(remembered.operands[0], actual) && Object.is(remembered.operands[1], expected)) {
      return remembered.comparison
    }
    return this.#compare(actual, expected, peek(error, 'diffOptions'))
  }

  #compare(actual: unknown, expected: unknown, diffOptions: unknown): Comparison {
    const config = this.#state()?.config
    const render = (actual: unknown, expected: unknown): Comparison => {
      const processed = this.#vitest.processError(
        { __proto__: null, actual, expected, showDiff: true },
        { ...(config?._diffOptions ?? config?.diffOptions), ...(diffOptions as object) },
      )
      return { actual: String(processed.actual), expected: String(processed.expected), diff: processed.diff as string }
    }
    return compare(actual, expected, { budgets: this.#rules.budgets, locate: this.#rules.locate, render })
  }

  #locate(closure: Closure): Place | undefined {
    const [position, state] = [positionOf(closure), this.#state()]
    if (!position || !state) return undefined
    const path = (position.url.startsWith('file:') ? fileURLToPath(position.url) : position.url).replaceAll('\\', '/')
    const { line } = originalPosition(
      state.evaluatedModules.getModuleSourceMapById(path)?.map,
      position.line,
      position.column,
    )
    const inPackage = path.split('/node_modules/').slice(1).at(-1)
    const inLibrary = inPackage !== undefined || path.startsWith('node:')
    return { text: `${inLibrary ? (inPackage ?? path) : relative(state.config.root, path)}:${line + 1}`, inLibrary }
  }
}
