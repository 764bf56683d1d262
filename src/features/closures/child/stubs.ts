// Finds what a test has put in the place of a global or a method, whether by `vi.stubGlobal` or by assignment.
import process from 'node:process'
import { types } from 'node:util'
import { hasReplacedBuiltins, usersDescriptor } from '../../../child/node/builtins.ts'
import { activeHandles } from '../../../child/node/event-loop.ts'
import type { Closure } from '../../../shared/sanitize/closures.ts'
import { peek } from '../../../shared/sanitize/reading.ts'
import { endingPatches } from './before-ending.ts'
import { fileOf, isMock, isNative } from './codec/captures.ts'
import { inspect, variablesAround } from './codec/inspector.ts'
import type { FileValues, MethodPlace } from './file-values.ts'
import type { CallingFile } from './index.ts'
import { requiredModules } from './node/loaded-modules.ts'
import { inGlobals } from './own-values.ts'
import { platformMethods } from './platform-methods.ts'
import { isOfFakeTimers } from './vitest/clock.ts'
import type { MockRegistry, Spy } from './vitest/spies.ts'

export interface Stub {
  owner: object
  key: string
  /** None where the test deleted it. */
  descriptor: PropertyDescriptor | undefined
  /**
   * A new global is `optional`: it may be a package's, or a connection that the closure has no use for. A package's
   * function is `foreign`: it works with that package's state, which does not cross.
   */
  need: 'required' | 'optional' | 'foreign'
  isNew?: boolean
}

/** The spies that the test has added, and those of the file's that it has removed. */
export interface SpyChanges {
  added: Spy[]
  removed: Spy[]
}

/** The data of `process` and its streams that tests set. The rest of it differs between processes by itself. */
const SETTINGS = ['argv', 'execPath', 'platform', 'arch', 'version', 'isTTY', 'columns', 'rows']
/** Each process counts its own. */
const COVERAGE = '__VITEST_COVERAGE__'

const lookupGetter = Reflect.get(Object.prototype, '__lookupGetter__') as (key: string) => unknown

/** Remembers the globals and the methods as the file left them. */
export class StubFinder {
  readonly #file: CallingFile
  readonly #own: FileValues
  readonly #mocks: MockRegistry
  /** What is assigned to a global of jsdom or happy-dom, which Vitest keeps behind a setter. */
  readonly #overrides: Map<string, unknown> | undefined
  readonly #globals: Map<string, PropertyDescriptor | undefined>
  readonly #stubbedAtLoad: MockRegistry['stubbedGlobals']
  readonly #builtins: Set<unknown>
  readonly #methods: MethodPlace[]
  readonly #settings = new Map<object, Map<string, PropertyDescriptor>>()
  readonly #required = new Set(requiredModules().map(([file]) => file))

  constructor(file: CallingFile, own: FileValues, mocks: MockRegistry) {
    this.#file = file
    this.#own = own
    this.#mocks = mocks
    const getter = Object.getOwnPropertyDescriptor(globalThis, 'document')?.get
    this.#overrides = getter && (variablesAround(getter)('overrideObject') as Map<string, unknown> | undefined)
    this.#globals = new Map(
      Object.getOwnPropertyNames(globalThis).map((key) => [key, this.#descriptorOf(globalThis, key)]),
    )
    this.#stubbedAtLoad = new Map(mocks.stubbedGlobals)
    const { owners, methods } = platformMethods((owner) => own.find(owner) !== undefined)
    own.platformMethods = methods
    this.#builtins = new Set([globalThis, ...owners])
    this.#methods = [...methods, ...own.methods.filter(([owner]) => !owners.has(owner))]
    for (const stream of streams())
      this.#settings.set(stream, new Map(Object.entries(Object.getOwnPropertyDescriptors(stream))))
  }

  /** The globals that the file stubbed as it loaded, and that have since been put back. */
  unstubbed(): PropertyKey[] {
    return [...this.#stubbedAtLoad.keys()].filter((key) => !this.#mocks.stubbedGlobals.has(key))
  }

  find(spies: SpyChanges, hasFakeTimers: boolean): Stub[] {
    const stubs: Stub[] = []
    const at = (list: Spy[], owner: object, key: string): Spy | undefined =>
      list.find((spy) => spy.owner === owner && spy.key === key)
    const compare = (owner: object, key: string, atLoad: PropertyDescriptor | undefined): void => {
      const [added, removed] = [at(spies.added, owner, key), at(spies.removed, owner, key)]
      const before = removed ? removed.original : atLoad
      const descriptor = added ? added.original : this.#descriptorOf(owner, key)
      if (isSame(before, descriptor) || (!descriptor && key in owner && owner !== globalThis)) return
      const need = this.#needOf(owner, key, before, descriptor, hasFakeTimers)
      if (need) stubs.push({ owner, key, descriptor, need, isNew: !before })
    }
    const unstubbed = this.unstubbed()
    const mayHide = hasReplacedBuiltins() || spies.removed.length > 0 || unstubbed.length > 0
    const compareGlobal = (key: string): void =>
      compare(globalThis, key, unstubbed.includes(key) ? this.#stubbedAtLoad.get(key) : this.#globals.get(key))
    // Each call goes through some thousand places, so these loops first take a quick look.
    this.#globals.forEach((atLoad, key) => {
      const isAsAtLoad = atLoad?.get
        ? lookupGetter.call(globalThis, key) === atLoad.get && !this.#overrides?.has(key)
        : holds(globalThis, key, atLoad?.value)
      if (mayHide || !isAsAtLoad) compareGlobal(key)
    })
    for (const key of Object.getOwnPropertyNames(globalThis)) if (!this.#globals.has(key)) compareGlobal(key)
    for (let index = 0; index < this.#methods.length; index++) {
      const place = this.#methods[index] as MethodPlace
      if (mayHide || !holds(place[0], place[1], place[2])) compare(place[0], place[1], { value: place[2] })
    }
    for (const owner of streams()) {
      if (!this.#own.find(owner)) this.#own.adopt(owner, { ...inGlobals('process', 'stdin'), isLate: true })
      const atLoad = this.#settings.get(owner)
      for (const key of Object.getOwnPropertyNames(owner)) {
        const isSetting = SETTINGS.includes(key)
        if (!isSetting && atLoad?.has(key)) continue
        const descriptor = usersDescriptor(owner, key)
        if (isSetting ? isSame(atLoad?.get(key), descriptor) : !this.#isNewMethod(owner, key, descriptor)) continue
        if (!at(spies.added, owner, key) && !stubs.some((stub) => stub.owner === owner && stub.key === key))
          stubs.push({ owner, key, descriptor, need: 'required' })
      }
    }
    return stubs
  }

  /** A test may give a stream one that only a terminal has, such as `setRawMode`. */
  #isNewMethod(owner: object, key: string, descriptor: PropertyDescriptor | undefined): boolean {
    return (
      typeof descriptor?.value === 'function' && this.#needOf(owner, key, undefined, descriptor, false) === 'required'
    )
  }

  #descriptorOf(owner: object, key: string): PropertyDescriptor | undefined {
    const descriptor = usersDescriptor(owner, key)
    if (owner !== globalThis || !descriptor?.set || !this.#overrides?.has(key)) return descriptor
    return { value: this.#overrides.get(key), writable: true, configurable: true }
  }

  /** Nothing for a change that is not the test's. */
  #needOf(
    owner: object,
    key: string,
    before: PropertyDescriptor | undefined,
    descriptor: PropertyDescriptor | undefined,
    hasFakeTimers: boolean,
  ): Stub['need'] | undefined {
    const value = descriptor?.get ?? descriptor?.value
    const [isGlobal, isBuiltin] = [owner === globalThis, this.#builtins.has(owner)]
    if (isMock(value) || (isGlobal && this.#mocks.stubbedGlobals.has(key))) return 'required'
    if (isOfFakeTimers(value) || isOfFakeTimers(before?.value) || endingPatches.has(value)) return undefined
    if (isGlobal && (key === COVERAGE || (key === 'Date' && this.#file.vitest.vi.getMockedSystemTime())))
      return undefined
    // Fake timers leave no mark on the functions of this module.
    if (hasFakeTimers && this.#own.find(owner)?.address.module.endsWith('timers/promises')) return undefined
    if (isGlobal && !before) return 'optional'
    if (typeof value !== 'function')
      return isBuiltin ? (before?.get && !this.#overrides?.has(key) ? 'optional' : 'required') : undefined
    if (types.isProxy(value)) return isBuiltin ? 'foreign' : undefined
    const inspected = isNative(value) ? undefined : inspect(value as Closure)
    const file = inspected ? fileOf(inspected) : 'node:'
    // Node defines some of its globals only when they are first read.
    if (file.startsWith('node:')) return isBuiltin && !before?.get && this.#isUsers(value) ? 'required' : undefined
    const module = this.#file.modules.get(file)
    // The methods of an import are its state, unless the test file or a setup file wrote them.
    if (module?.meta?.code) return isBuiltin || !module.importers?.size ? 'required' : undefined
    // A package that patches Node as it loads does so in the other process too, if that loads it.
    if (!this.#required.has(file) && requiredModules().some(([each]) => each === file)) return undefined
    return isBuiltin || peek(value, 'isSinonProxy') ? 'foreign' : undefined
  }

  #isUsers(native: object): boolean {
    return (
      native !== this.#file.exit &&
      ((this.#own.find(native) ?? this.#own.findPlatformMethod(native)) !== undefined ||
        /^bound /.test(String(peek(native, 'name'))))
    )
  }
}

/** Asking for `process.stdin` would make it. */
function streams(): object[] {
  return [process, process.stdout, process.stderr, ...activeHandles().filter((handle) => peek(handle, 'fd') === 0)]
}

function holds(owner: object, key: string, value: unknown): boolean {
  try {
    return (owner as Record<string, unknown>)[key] === value
  } catch {
    return false
  }
}

function isSame(a: PropertyDescriptor | undefined, b: PropertyDescriptor | undefined): boolean {
  return !a === !b && Object.is(a?.value, b?.value) && a?.get === b?.get
}
