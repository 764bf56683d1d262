// What Vitest keeps to itself of its mocks, spies and stubbed globals. The inspector reads it from the scopes of `vi`.
import { usersDescriptor } from '../../../../child/node/builtins.ts'
import type { Callable } from '../../../../child/vitest/internals.ts'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import { isMock } from '../codec/captures.ts'
import { variablesAround } from '../codec/inspector.ts'

export interface MockOutcome {
  type: string
  value: unknown
}

/** The lists have one entry for each call. `contexts` is the last that a call adds to. */
export interface MockHistory {
  calls: unknown[][]
  invocationCallOrder: number[]
  results: MockOutcome[]
  settledResults: MockOutcome[]
  instances: unknown[]
  contexts: unknown[]
}

export interface Mock extends Callable {
  mock: MockHistory
  mockClear(): unknown
  mockName(name: string): unknown
  mockImplementation(implementation: unknown): unknown
  mockImplementationOnce(implementation: unknown): unknown
}

export interface MockConfig {
  mockName: string
  mockOriginal: Callable | undefined
  mockImplementation: Callable | undefined
  onceMockImplementations: Callable[]
}

export interface Spy {
  mock: Mock
  owner: object
  key: string | symbol
  /** The third argument of `vi.spyOn`. */
  accessor: 'get' | 'set' | undefined
  /** What the owner itself had there. */
  original: PropertyDescriptor | undefined
  restore(): void
}

export interface MockingApi {
  fn(): Mock
  spyOn(owner: object, key: PropertyKey, accessor?: Spy['accessor']): Mock
  stubGlobal: Callable
}

/** Vitest's record of the mocks of one process. */
export class MockRegistry {
  readonly vi: MockingApi
  /** What each global was before `vi.stubGlobal`. */
  readonly stubbedGlobals: Map<PropertyKey, PropertyDescriptor | undefined>
  readonly #variable: (name: string) => unknown
  readonly #spies = new WeakMap<object, Spy>()
  /** Its calls draw the numbers of `invocationCallOrder`. */
  readonly #counter: Mock

  constructor(vi: MockingApi) {
    this.vi = vi
    this.stubbedGlobals = variablesAround(vi.stubGlobal)('_stubsGlobal') as MockRegistry['stubbedGlobals']
    this.#variable = variablesAround(vi.spyOn)
    this.#counter = vi.fn()
  }

  configOf(mock: Mock): MockConfig | undefined {
    return (this.#variable('MOCK_CONFIGS') as WeakMap<Mock, MockConfig>).get(mock)
  }

  spiesInForce(): Spy[] {
    return [...(this.#variable('MOCK_RESTORE') as Set<Spy['restore']>)].flatMap((restore) => {
      const spy = this.#spies.get(restore) ?? readSpy(restore)
      this.#spies.set(restore, spy)
      const { mock, owner, key } = spy
      const descriptor = tryOrUndefined(() => usersDescriptor(owner, key))
      spy.accessor = (['get', 'set'] as const).find((accessor) => descriptor?.[accessor] === mock)
      // A function behind a getter, as a module's export is, stays behind one. The getter may be another spy.
      const isGiven = (): boolean => !isMock(descriptor?.get) && descriptor?.get?.call(owner) === mock
      return spy.accessor || descriptor?.value === mock || tryOrUndefined(isGiven) ? [spy] : []
    })
  }

  /** A method of an automocked class's instance also answers to the mock on the prototype, which has this history. */
  prototypeHistoryOf(mock: Mock): MockHistory | undefined {
    return variablesAround(mock)('prototypeState') as MockHistory | undefined
  }

  create(original: unknown, onPrototype: Mock | undefined): Mock {
    return (this.#variable('createMockInstance') as (options: object) => Mock)({
      originalImplementation: original,
      prototypeState: onPrototype?.mock,
      prototypeConfig: onPrototype && this.configOf(onPrototype),
    })
  }

  /** Whether a key is one that every mock has. */
  isStandardKey(key: PropertyKey): boolean {
    return Object.hasOwn(this.#counter, key)
  }

  /** Adds a call that was made in another process. Returns what fills in how it ended. */
  addCall(mock: Mock, args: unknown[]): (result: MockOutcome, settled: MockOutcome, context: unknown) => void {
    // Vitest 5 clears only the mocks that it knows to have been called.
    ;(this.#variable('markDirty') as Callable | undefined)?.(this.#variable('DIRTY_MOCK_STATES'), mock)
    this.#counter()
    const { calls, invocationCallOrder, results, settledResults, instances, contexts } = mock.mock
    const outcomes = [incomplete(), incomplete()] as const
    const index = calls.push(args) - 1
    invocationCallOrder.push(this.#counter.mock.invocationCallOrder.at(-1) as number)
    this.#counter.mockClear()
    results.push(outcomes[0])
    settledResults.push(outcomes[1])
    instances.push(undefined)
    contexts.push(undefined)
    return (result, settled, context) => {
      Object.assign(outcomes[0], result)
      Object.assign(outcomes[1], settled)
      instances[index] = contexts[index] = context
    }
  }
}

function incomplete(): MockOutcome {
  return { type: 'incomplete', value: undefined }
}

function readSpy(restore: Spy['restore']): Spy {
  const variable = variablesAround(restore)
  const owner = variable('object') as object
  return {
    mock: variable('mock') as Mock,
    owner,
    key: variable('key') as Spy['key'],
    accessor: undefined,
    original: (variable('originalDescriptorObject') === owner
      ? variable('originalDescriptor')
      : undefined) as Spy['original'],
    restore,
  }
}
