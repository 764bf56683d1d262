// Records a process's state at one moment, and says at another what has changed. Loaded only by `--isolate-explain`.
import type { Budgets } from '../../../shared/sanitize/budgets.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import type { SlotWrite, StateReport } from '../messages.ts'
import { type Change, compare } from './compare.ts'
import { propertyOf } from './containers.ts'
import { recordDocument } from './document.ts'
import { recordGlobals } from './globals.ts'
import { Inspector } from './inspector.ts'
import { nameOfContainer } from './place.ts'
import { type ModuleExports, Recorder } from './recorder.ts'
import { recordVitestState, type VitestState } from './vitest/own-state.ts'
import { writesTo } from './writes.ts'

interface Surroundings extends VitestState {
  budgets: Budgets
  isQuick?: boolean | undefined
  withRealBuiltins<Result>(action: () => Result): Result
}

const MOST_CHANGES = 500
const { create, getOwnPropertyDescriptors } = Object
/** What `withRealBuiltins` may put back, and so would hide. */
const BUILT_INS: object[] = [Object, Array, String, Number, Symbol, Map, Set, WeakMap, WeakSet, RegExp, Function]
  .flatMap((each) => [each, each.prototype])
  .concat(globalThis, JSON, Reflect)

export class StateWatch {
  readonly #surroundings: Surroundings
  readonly #inspector: Inspector
  readonly #recorder: Recorder
  readonly #copies: object[] = []
  /** Once it has said what has changed, a module that loads is not the culprits' doing. */
  #isOver = false
  #prepared: string[] = []

  constructor(surroundings: Surroundings) {
    this.#surroundings = surroundings
    this.#inspector = surroundings.withRealBuiltins(() => new Inspector())
    this.#recorder = new Recorder(this.#inspector, surroundings, (value) => this.#sourceOf(value))
  }

  /**
   * `functions` are tests and hooks as Vitest stores them. A later call adds what is new. Returns the paths of the
   * scripts whose variables are recorded.
   */
  record(functions: [wrapped: unknown, task?: string][], modules: ModuleExports[]): string[] {
    const recorder = this.#recorder
    return this.#look(() => {
      const isFirst = recorder.opaque.length === 0
      const { vi } = this.#surroundings
      if (isFirst) recorder.opaque.push((value) => value === vi || propertyOf(value, 'vi') === vi || isTask(value))
      recorder.refill()
      recorder.addModules(modules)
      for (const [wrapped, task] of functions)
        for (const closure of recorder.closures.unwrap(wrapped)) recorder.recordScopes(closure, { task }, 'own')
      if (isFirst) this.#recordSurroundings()
      recorder.walk()
      recorder.refill()
      for (const recording of recorder.recordings) {
        recording.isLasting = true
        // So that forks need not each make it.
        nameOfContainer(recording)
      }
      return [...recorder.closures.assigned].flatMap(([script, names]) => (names ? [] : script))
    })
  }

  skipConstants(assigned: [script: string, names: string[]][]): void {
    this.#surroundings.withRealBuiltins(() => {
      for (const [script, names] of assigned) this.#recorder.closures.assigned.set(script, new Set(names))
      // Forks inherit the code that this compiles.
      this.#recorder.changed()
    })
  }

  /** For a module that a test imports, as soon as it has loaded. */
  recordModule(module: ModuleExports): void {
    if (this.#isOver) return
    this.#look(() => {
      this.#recorder.addModules([module])
      this.#recorder.walk()
    })
  }

  /** Says what has changed, and compares with the state as it is now from here on. */
  advance(only: string[] | undefined, isSetUp: boolean, writer = ''): SlotWrite[] {
    const recorder = this.#recorder
    return this.#look(() => {
      const changed = recorder.changed(only)
      const writes = changed.flatMap(([recording, after]) => writesTo(recording, after, recorder, writer))
      for (const [recording, after] of changed) recorder.rebase(recording, after)
      // Closures are slow to read, and few tests change one that another has left.
      recorder.walk(isSetUp)
      return writes
    })
  }

  /** The culprits are next. */
  begin(only: string[] | undefined): void {
    const writes = this.advance(only, true)
    this.#prepared = this.#surroundings.withRealBuiltins(() => [...new Set(writes.map(({ container }) => container))])
  }

  /** Says what has changed, and then undoes the changes with the given ids. */
  finish(undo: string[], only?: string[]): StateReport {
    this.#isOver = true
    const { report, steps } = this.#look(() => {
      const all = compare(this.#recorder, this.#inspector, this.#surroundings.budgets, only)
      const changes = fairShare(all)
      return {
        report: {
          changes: changes.map(({ description }) => description),
          prepared: this.#prepared,
          isCut: this.#recorder.isCut || changes.length < all.length,
        },
        steps: changes.flatMap((change) => (undo.includes(change.description.id) ? change.undo : [])),
      }
    })
    for (let index = 0; index < steps.length; index++) tryOrUndefined(steps[index] as () => void)
    return report
  }

  #recordSurroundings(): void {
    recordGlobals(this.#recorder, () => this.#sourceOf(globalThis))
    recordVitestState(this.#recorder, this.#surroundings)
    tryOrUndefined(() => recordDocument(this.#recorder, this.#inspector))
  }

  /** Copies the built-ins as the tests left them, with nothing that a test can have replaced, and then runs `action`. */
  #look<Result>(action: () => Result): Result {
    for (let index = 0; index < BUILT_INS.length; index++)
      this.#copies[index] = getOwnPropertyDescriptors(BUILT_INS[index])
    return this.#surroundings.withRealBuiltins(action)
  }

  #sourceOf(value: object): object {
    const copy = this.#copies[BUILT_INS.indexOf(value)]
    return copy ? create(null, copy as PropertyDescriptorMap) : value
  }
}

/** A test's context leads to the tree of tasks, whose results are no state of the user's. */
function isTask(value: object): boolean {
  const isOwn = (key: string): boolean => Object.hasOwn(value, key)
  return ['test', 'suite'].includes(propertyOf(value, 'type') as string) && ['mode', 'meta', 'file'].every(isOwn)
}

/** Past the limit, keeps the first changes of every kind, so that a large table does not hide a global. */
function fairShare(changes: Change[]): Change[] {
  const counts = new Map<string, number>()
  return changes.filter(({ description: { kind } }) => {
    counts.set(kind, (counts.get(kind) ?? 0) + 1)
    return (counts.get(kind) as number) <= MOST_CHANGES
  })
}
