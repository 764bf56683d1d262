// The caller's side: writes the closure together with the spies, stubs and mocks that are in force.
import { basename } from 'node:path'
import process from 'node:process'
import { usersDescriptor } from '../../../child/node/builtins.ts'
import { className, tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { isWrittenInTestFile, writerFor } from './call-codec.ts'
import { isMock } from './codec/captures.ts'
import { type Encoded, Encoder } from './codec/encode.ts'
import type { Address } from './codec/graph.ts'
import { CopyRefusal } from './codec/refusal.ts'
import { Counterpart, type GraphWriter, type OwnValue, type ValueRecipe } from './codec/sides.ts'
import { formatPlace } from './codec/trail.ts'
import { MOCK_PREFIX } from './file-values.ts'
import type { LoadedState } from './loaded-state.ts'
import { outcomeOf } from './mock-calls.ts'
import { namedExportsAmong } from './node/named-exports.ts'
import type { MockPlan, RunPlan, StubPlan, UndoPlan } from './plan.ts'
import { addressInModules, addressInPlatform, isHiddenInModules, mocksInModules } from './spied-objects.ts'
import type { Stub } from './stubs.ts'
import { testOfExpect } from './vitest/assertions.ts'
import type { Mock, MockConfig, Spy } from './vitest/spies.ts'

const DO_IT_INSIDE = 'Do that inside the closure or at the top level of the file, or undo it before the call.'

export class PlanWriter {
  readonly #state: LoadedState
  readonly #closure: object
  readonly #writer: GraphWriter
  readonly #encoder: Encoder
  /** The test's spies, each with where the other process has its object. A copy of the object takes the spy along. */
  readonly #spies = new Map<Mock, Spy & { address: Address | undefined }>()
  /** The mocks that the other process is to make. */
  readonly #newMocks = new Set<Mock>()
  #part: 'module mocks' | 'closure' | 'other' = 'module mocks'

  constructor(state: LoadedState, closure: object) {
    this.#state = state
    this.#closure = closure
    this.#writer = {
      ...writerFor(state.file, state.own),
      ownOf: (value) => this.#ownOf(value),
      recipeFor: (value) => this.#recipeFor(value),
    }
    this.#encoder = new Encoder(this.#writer)
  }

  write(test: string | undefined, hasFakeTimers: boolean): Encoded {
    const [state, encoder] = [this.#state, this.#encoder]
    const inForce = state.mocks.spiesInForce()
    const added = inForce.filter((spy) => !state.spies.includes(spy))
    const removed = state.spies.filter((spy) => !inForce.includes(spy))
    const stubs = state.stubs.find({ added, removed }, hasFakeTimers)
    const stubbedGlobals = stubs.flatMap(({ owner, key }) => (owner === globalThis ? [key] : []))
    for (const spy of added) this.#spies.set(spy.mock, { ...spy, address: this.#addressOf(spy, stubbedGlobals) })

    const modules = state.modules.read()
    for (const { path, how } of modules.orders) encoder.include(how, `vi.doMock('${path}')`)
    const undo: UndoPlan = { restored: removed.map(({ mock }) => mock), unstubbed: state.stubs.unstubbed(), modules }
    encoder.addSection(undo, '')
    this.#part = 'other'

    encoder.addSection(
      stubs.filter(({ need }) => need !== 'optional').map((stub) => this.#planStub(stub)),
      '',
    )

    this.#part = 'closure'
    encoder.include(this.#closure, '')
    this.#part = 'other'
    const unused = state.looseMocks.filter((mock) => !encoder.has(mock))
    const globals = stubs
      .filter(({ need, descriptor }) => need === 'optional' && this.#canCross(descriptor))
      .map((stub) => ({ ...this.#planStub(stub), isNew: stub.isNew === true }))
    const matchers = [...state.matchers].filter(([, matcher]) => this.#canCross(matcher))
    encoder.include(matchers, 'expect.extend')
    for (const { mock, address } of this.#spies.values()) if (address) encoder.include(mock, this.#nameOf(mock))
    const mocks = this.#planMocks()
    for (const spy of this.#spies.values()) this.#checkPlace(spy)
    this.#checkHandedMocks(unused)
    for (const plan of mocks) this.#addHistory(plan)
    const namedExports = namedExportsAmong([...added, ...stubs])
    const argv = (usersDescriptor(process, 'argv')?.value as string[] | undefined)?.slice()
    const run: RunPlan = { argv, closure: this.#closure as never, test, globals, matchers, namedExports, mocks }
    return encoder.addSection(run, '').finish()
  }

  #ownOf(value: unknown): OwnValue | undefined {
    const own = this.#state.own.find(value)
    // The closure to be called takes its variables along, even where it stands at the file's top level.
    if (own && value === this.#closure && isWrittenInTestFile(value, this.#state.file)) return undefined
    // What a factory of `vi.doMock` uses cannot come from the module that it makes.
    const isOfLateMock = own?.address.isLate && own.address.module.startsWith(MOCK_PREFIX)
    if (isOfLateMock && this.#part === 'module mocks') return undefined
    return own ?? (this.#part === 'closure' ? undefined : this.#state.own.findPlatformMethod(value))
  }

  #recipeFor(value: object): ValueRecipe | undefined {
    if (typeof value !== 'function') return undefined
    const { mocks, own } = this.#state
    const mock = value as Mock
    const config = mocks.configOf(mock)
    if (!config) {
      const test = testOfExpect(value)
      return test && { maker: 'expect', args: [test.id] }
    }
    const spy = this.#spies.get(mock)
    if (!spy && this.#ownOf(mock)) return undefined
    this.#newMocks.add(mock)
    if (spy?.address) return { maker: 'spy', args: [new Counterpart(spy.address), spy.key, spy.accessor] }
    const history = mocks.prototypeHistoryOf(mock)
    return {
      maker: 'mock',
      args: [this.#originalOf(config), history && own.mocks.find((each) => each.mock === history)],
    }
  }

  /** A spy on a copy may stand for a method of Node's, which does not cross by itself. */
  #originalOf({ mockOriginal: original }: MockConfig): unknown {
    const { file } = this.#state
    if (!original || this.#ownOf(original) || isWrittenInTestFile(original, file)) return original
    const address = addressInPlatform(original, [])
    return address ? new Counterpart(address) : original
  }

  #addressOf({ owner, mock }: Spy, stubbedGlobals: string[]): Address | undefined {
    const { own, file, mocks } = this.#state
    const known = own.find(owner)?.address
    if (known || isWrittenInTestFile(mocks.configOf(mock)?.mockOriginal, file)) return known
    const address = addressInPlatform(owner, stubbedGlobals)
    if (address) own.adopt(owner, address)
    return address ?? addressInModules(owner, file)
  }

  /** A spy on an object that only the test has, and that the closure does not use, is of no concern. */
  #checkPlace({ owner, mock, address }: Spy & { address: Address | undefined }): void {
    const { own, file, mocks } = this.#state
    const [isCopied, original] = [this.#encoder.has(owner), mocks.configOf(mock)?.mockOriginal]
    if (own.find(owner) || isWrittenInTestFile(original, file)) return
    if (address ? !isCopied : isCopied || !isHiddenInModules(owner, original, file)) return
    const what = 'a spy on an object that a module holds, and that the other process may not have'
    throw new CopyRefusal(what, `Spy on its class's prototype, or inside the closure.`).naming(
      'runInProcess',
      this.#nameOf(mock),
    )
  }

  /** The module of the other process would not have it, so it would seem that nothing called it. */
  #checkHandedMocks(unusedOfFile: Mock[]): void {
    const { file, own, madeCount } = this.#state
    const made = file.mocksMade.slice(madeCount).map((each) => each.deref())
    const unused = made.filter((mock) => mock && !this.#encoder.has(mock) && !own.find(mock))
    for (const { module, path } of mocksInModules(new Set([...unusedOfFile, ...unused]), file).values()) {
      const what = `a mock that the test has handed to ${basename(module)}, of which that process has its own`
      throw new CopyRefusal(what, 'Hand it over inside the closure.').naming('runInProcess', formatPlace('', path))
    }
  }

  #planStub({ owner, key, descriptor, need }: Stub): StubPlan {
    const name = this.#placeName(owner, key)
    if (need === 'foreign')
      throw new CopyRefusal('a function that a package has put there', DO_IT_INSIDE).naming('runInProcess', name)
    for (const part of [descriptor?.value, descriptor?.get, descriptor?.set]) this.#encoder.include(part, name)
    return { owner: this.#refer(owner) as object, key, descriptor }
  }

  #canCross(copied: unknown): boolean {
    const trial = new Encoder({
      ...this.#writer,
      recipeFor: (value) => (isMock(value) ? { maker: 'mock', args: [] } : undefined),
    })
    return tryOrUndefined(() => trial.include([copied], '')) !== undefined
  }

  /** A mock's implementation may lead to more mocks, which join the set as it is walked. */
  #planMocks(): MockPlan[] {
    const { own, mocks, mockStates } = this.#state
    const plans = new Map<Mock, MockPlan>()
    const plan = (mock: Mock): void => {
      const config = mocks.configOf(mock)
      if (!config || plans.has(mock)) return
      const atLoad = mockStates.get(mock)
      const isChanged = !atLoad || !isSameConfig(config, atLoad.config)
      if (!isChanged && mock.mock.calls === atLoad.calls && atLoad.calls.length === atLoad.count) return
      const planned: MockPlan = { mock }
      plans.set(mock, planned)
      const name = this.#nameOf(mock)
      this.#encoder.include(mock, name)
      if (isChanged) {
        const { mockName, mockImplementation: implementation, onceMockImplementations: once } = config
        planned.behavior = { name: mockName, implementation, once: [...once] }
        for (const each of [implementation, ...once]) this.#encoder.include(each, name)
      }
      if (!this.#newMocks.has(mock) || config.mockOriginal) return
      planned.extras = [
        descriptorsOf(mock, (key) => !mocks.isStandardKey(key)),
        descriptorsOf(mock.prototype, (key) => key !== 'constructor'),
      ]
      for (const [key, { value }] of planned.extras.flatMap(Object.entries))
        this.#encoder.include(value, formatPlace(name, [key]))
      this.#encoder.include(planned.extras, name)
    }
    // A spy on the export of a module that was imported later is among the file's own by mistake.
    for (const mock of own.mocks) if (!this.#spies.has(mock)) plan(mock)
    for (const mock of this.#newMocks) plan(mock)
    return [...plans.values()]
  }

  #addHistory(plan: MockPlan): void {
    const { mock } = plan.mock
    plan.history = Array.from(mock.calls, (args, index) => ({
      args,
      outcome: outcomeOf(mock, index, (each) => this.#refer(each)),
    }))
    this.#encoder.include(plan.history, `the calls of ${this.#nameOf(plan.mock)}`, { isLenient: true })
  }

  #refer(value: object): unknown {
    const own = this.#state.own.find(value)
    return own ? new Counterpart(own.address) : value
  }

  #nameOf(mock: Mock): string {
    const spy = this.#spies.get(mock)
    if (spy) return this.#placeName(spy.owner, spy.key)
    const address = this.#state.own.find(mock)?.address
    return address && address.root !== 'mocks' ? formatPlace('', address.path) : this.#encoder.pathOf(mock) || 'vi.fn()'
  }

  #placeName(owner: object, key: string | symbol): string {
    const address = this.#state.own.find(owner)?.address
    if (!address) return formatPlace(this.#encoder.pathOf(owner) || className(owner), [key])
    const [first, ...rest] = address.path
    if (first !== undefined && first !== 'default') return formatPlace('', [...address.path, key])
    return formatPlace(/([^:/.]*)[^:/]*$/.exec(address.module)?.[1] || 'globalThis', [...rest, key])
  }
}

function isSameConfig(a: MockConfig, b: MockConfig): boolean {
  const [once, other] = [a.onceMockImplementations, b.onceMockImplementations]
  const isSameOnce = once.length === other.length && once.every((each, index) => each === other[index])
  return isSameOnce && a.mockImplementation === b.mockImplementation && a.mockName === b.mockName
}

function descriptorsOf(owner: object, isWanted: (key: string) => boolean): PropertyDescriptorMap {
  return Object.fromEntries(Object.entries(Object.getOwnPropertyDescriptors(owner)).filter(([key]) => isWanted(key)))
}
