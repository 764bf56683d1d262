// Every patch that the core makes to Node, and the one way in which a function is patched. They are in place before any
// of the user's code runs and are never removed, so they cannot undo a patch of the user's.
import Module from 'node:module'
import { Server, Socket } from 'node:net'
import process from 'node:process'
import { keepAsReal } from './builtins.ts'
import { bindingOf, fsBinding } from './real-fs.ts'

type Callable = (...args: unknown[]) => unknown

/** Runs in place of a function or a constructor. `call` runs the original, with the same arguments or with others. */
export type Around = (call: (args?: unknown[]) => unknown, args: unknown[], self: unknown, key: string) => unknown

const { apply, construct, defineProperty, getPrototypeOf } = Reflect
const { getBuiltinModule } = process

/** All else in the binding beneath `node:fs` counts as a write, so that a new function errs toward the slower way. */
const FS_READS = new Set(
  `access close existsSync fdatasync fstat fsync getFormatOfExtensionlessFile internalModuleReadJSON internalModuleStat
  legacyMainResolve lstat read readBuffers readFileUtf8 readdir readdirRecursive readlink realpath stat statfs
  FileHandle FSReqCallback ReadFileJob StatWatcher`.split(/\s+/),
)

/** By what each is for. A key that this Node lacks is left out. */
const PATCHES = {
  writes: () => [fsBinding, Object.keys(fsBinding).filter((key) => !FS_READS.has(key))],
  readsPath: () => [fsBinding, 'access existsSync lstat stat readFileUtf8 readdir readlink realpath'.split(' ')],
  spawnsSync: () => [bindingOf('spawn_sync'), ['spawn']],
  spawns: () => [getBuiltinModule('node:child_process').ChildProcess.prototype, ['spawn']],
  asksToListen: () => [Server.prototype, ['listen']],
  listens: () => [Server.prototype, ['_listen2']],
  connects: () => [Socket.prototype, ['connect']],
  receives: () => [Socket.prototype, ['push']],
  loadsAddon: () => [process, ['dlopen']],
  // The rest is for forks alone.
  loadsCommonJs: () => [Module.prototype, ['load']],
  countsUsage: () => [process, ['cpuUsage', 'threadCpuUsage', 'resourceUsage']],
  exits: () => [process, ['reallyExit']],
  diesOfError: () => [process, ['_fatalException']],
  drawsFromCache: () => [getBuiltinModule('node:crypto'), ['randomUUID', 'randomUUIDv7', 'randomInt']],
  drawsFromWebCache: () => [getPrototypeOf(getBuiltinModule('node:crypto').webcrypto), ['randomUUID']],
  drawsBytes: () => [getBuiltinModule('node:crypto'), ['randomBytes', 'randomFill', 'randomFillSync']],
  drawsWebBytes: () => [getPrototypeOf(getBuiltinModule('node:crypto').webcrypto), ['getRandomValues']],
  makesContext: () => [getBuiltinModule('node:vm'), ['createContext']],
  runsInContext: () => [getPrototypeOf(getBuiltinModule('node:vm').Script.prototype), ['runInContext']],
  makesArray: () => [Array, ['from']],
} satisfies Record<string, () => [owner: object | null, keys: string[]]>

export type PatchName = keyof typeof PATCHES

export interface Patched {
  key: string
  original: unknown
  patched: unknown
}

export function patch(name: PatchName, around: Around): Patched[] {
  const [owner, keys] = PATCHES[name]() as [Record<string, unknown>, string[]]
  const patched = keys.flatMap((key) => (typeof owner[key] === 'function' ? [wrap(owner, key, around)] : []))
  for (const { key } of patched) keepAsReal(owner, key)
  return patched
}

/** For a patch that only looks. */
export function before(name: PatchName, onCall: (args: unknown[], self: unknown, key: string) => void): void {
  patch(name, (call, args, self, key) => {
    onCall(args, self, key)
    return call()
  })
}

/** A proxy keeps the function's name, length and properties. */
export function wrap(owner: object, key: string, around: Around): Patched {
  const methods = owner as Record<string, Callable>
  const original = methods[key] as Callable
  const patched = new Proxy(original, {
    apply: (target, self, args) => around((given = args) => apply(target, self, given), args, self, key),
    construct: (target, args, made) =>
      around((given = args) => construct(target, given, made), args, undefined, key) as object,
  })
  methods[key] = patched
  return { key, original, patched }
}

/** For what Node makes without a function that could be patched: sees each object as it first sets a property. */
export function onFirstSet<Value>(
  prototype: object,
  key: string | symbol,
  replace: (owner: object, value: Value) => Value,
): void {
  defineProperty(prototype, key, {
    configurable: true,
    set(this: object, value: Value) {
      const descriptor = { __proto__: null, value, writable: true, enumerable: true, configurable: true }
      defineProperty(this, key, descriptor as PropertyDescriptor)
      ;(this as Record<string | symbol, Value>)[key] = replace(this, value)
    },
  })
}
