// Records a process's state at one moment, and says at another what has changed. Loaded only by `--isolate-explain`.
import { types } from 'node:util'
import type { Mocker, Timers } from '../../../child/vitest/internals.ts'
import type { Budgets } from '../../../shared/sanitize/budgets.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import type { StateReport } from '../messages.ts'
import { type Change, compare } from './compare.ts'
import { isAccessor, propertiesOf, propertyOf } from './containers.ts'
import { recordDocument } from './document.ts'
import { recordGlobals } from './globals.ts'
import { Inspector } from './inspector.ts'
import { recordModuleMocks } from './module-mocks.ts'
import { Recorder } from './recorder.ts'

export interface LoadedModule {
  file: string
  exports: object
}

interface Surroundings {
  vi: Timers
  /** Holds the matchers, to which `expect.extend` adds. */
  assertionPrototype: object
  budgets: Budgets
  isQuick?: boolean | undefined
  mocker?: Mocker | undefined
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

  constructor(surroundings: Surroundings) {
    this.#surroundings = surroundings
    this.#inspector = surroundings.withRealBuiltins(() => new Inspector())
    this.#recorder = new Recorder(this.#inspector, surroundings, (value) => this.#sourceOf(value))
  }

  /** `functions` are tests and hooks as Vitest stores them, the most telling first. */
  record(functions: unknown[], modules: LoadedModule[]): void {
    const { vi, mocker, assertionPrototype } = this.#surroundings
    const recorder = this.#recorder
    this.#look(() => {
      recorder.opaque.push((value) => value === vi || propertyOf(value, 'vi') === vi || isTask(value))
      this.#addModules(modules, recorder.closures.unwrap(functions))
      recordGlobals(recorder, vi, () => this.#sourceOf(globalThis))
      if (mocker) tryOrUndefined(() => recordModuleMocks(recorder, mocker))
      tryOrUndefined(() => recordDocument(recorder, this.#inspector))
      recorder.add(assertionPrototype, { kind: 'global', root: 'expect(…)', steps: [] }, 'built-in', 3)
      recorder.walk()
    })
  }

  /** For a module that a test imports, as soon as it has loaded. */
  recordModule(module: LoadedModule): void {
    this.#look(() => {
      this.#addModules([module], [])
      this.#recorder.walk()
    })
  }

  /** Says what has changed, and then undoes the changes with the given ids. */
  finish(undo: string[]): StateReport {
    const { report, steps } = this.#look(() => {
      const all = compare(this.#recorder, this.#inspector, this.#surroundings.budgets)
      const changes = fairShare(all)
      return {
        report: {
          changes: changes.map(({ description }) => description),
          isCut: this.#recorder.isCut || changes.length < all.length,
        },
        steps: changes.flatMap((change) => (undo.includes(change.description.id) ? change.undo : [])),
      }
    })
    for (let index = 0; index < steps.length; index++) tryOrUndefined(steps[index] as () => void)
    return report
  }

  #addModules(modules: LoadedModule[], functions: object[]): void {
    const recorder = this.#recorder
    // First, so that what the functions import is known by its module.
    for (const { file, exports } of modules) recorder.addExports(exports, { kind: 'variable', steps: [], module: file })
    for (const closure of functions) recorder.recordScopes(closure, undefined, 'own')
    for (const { exports } of modules.filter(({ exports }) => !types.isProxy(exports))) {
      const properties = [...propertiesOf(exports, Number.POSITIVE_INFINITY).read().values()]
      // Vite makes each export a getter, which sees the module's variables.
      const getters = properties.flatMap((each) => (isAccessor(each) && each.descriptor.get) || [])
      if (getters[0]) recorder.recordScopes(getters[0], undefined, 'own', 0, getters)
    }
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
