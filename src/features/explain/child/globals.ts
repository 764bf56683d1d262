// The state that needs no import: globals, built-ins and the process.
import process from 'node:process'
import { type Container, type Contents, isAccessor, propertiesOf, propertyOf, single } from './containers.ts'
import type { StatePath } from './place.ts'
import type { Recorder } from './recorder.ts'

/** What Vitest, the pool and the environments keep for themselves, and what has a recording of its own. */
const INTERNAL =
  /^(?:__vitest|__VITEST|__coverage__$|jsdom$|happyDOM$|process$)|^Symbol\(.*(?:vitest|jest|matchers|expect|undici|nodejs)/
const NAMESPACES = ['console', 'crypto', 'performance', 'navigator']
const PROCESS_INTERNAL = /^(?:_|Symbol\(|env$|moduleLoadList$|config$|versions$|features$|release$)/
const { cwd, chdir, stdout, stderr } = process
const ALL = Number.POSITIVE_INFINITY

/** `source` gives a copy of the global object's properties. */
export function recordGlobals(recorder: Recorder, source: () => object): void {
  const place: StatePath = { kind: 'global', root: 'globalThis', steps: [] }
  const container = without(INTERNAL, propertiesOf(globalThis, ALL, source))
  // Node loads many globals on first use, and then replaces their getters.
  const isMinor = (key: unknown, before: unknown): boolean =>
    isAccessor(before) && !Object.prototype.propertyIsEnumerable.call(globalThis, key as string)
  recorder.record({ container, place, isMinor })
  recorder.opaque.push((value) => value === globalThis || value === process || value === process.env)
  for (const [key, value] of container.read()) {
    const isBuiltIn = !Object.prototype.propertyIsEnumerable.call(globalThis, key as string)
    if (isAccessor(value)) continue
    if (isBuiltIn || NAMESPACES.includes(key as string)) recorder.add(value, builtIn(key), 'built-in', 1)
    else recorder.add(value, { ...place, steps: [key as string] }, 'own')
  }
  recordProcess(recorder)
}

export function builtIn(key: unknown): StatePath {
  return { kind: 'global', steps: [key as string] }
}

export function without(keys: RegExp, container: Container): Container {
  const read = (): Contents => new Map([...container.read()].filter(([key]) => !keys.test(String(key))))
  return { ...container, read, stillHolds: undefined }
}

function recordProcess(recorder: Recorder): void {
  const at = (root: string): StatePath => ({ kind: 'global', root, steps: [] })
  const env: Container = {
    shape: 'object',
    read: () => new Map(Object.keys(process.env).map((name) => [name, propertyOf(process.env, name)])),
    restore(name, before: Contents) {
      if (before.has(name)) process.env[name as string] = before.get(name) as string
      else delete process.env[name as string]
    },
  }
  recorder.record({ container: env, place: { ...at('process.env'), kind: 'env' } })
  recorder.record(
    { container: without(PROCESS_INTERNAL, propertiesOf(process, ALL)), place: at('process') },
    'built-in',
    1,
  )
  recorder.record({ container: single(cwd, chdir), place: at('process.cwd()') })
  const exitCode = single(
    () => process.exitCode,
    (code) => Object.assign(process, { exitCode: code }),
  )
  recorder.record({ container: exitCode, place: at('process.exitCode') })
  for (const [name, stream] of Object.entries({ stdout, stderr })) {
    recorder.record({ container: without(/^(?:_|Symbol\()/, propertiesOf(stream, ALL)), place: at(`process.${name}`) })
  }
  let listenersBefore: Map<unknown, unknown[]>
  const listeners: Container = {
    shape: 'object',
    read: () => new Map(process.eventNames().map((name) => [name, process.listenerCount(name as 'exit')])),
    keep() {
      listenersBefore = new Map(process.eventNames().map((name) => [name, process.rawListeners(name as 'exit')]))
    },
    restore(name) {
      process.removeAllListeners(name as 'exit')
      for (const listener of listenersBefore.get(name) ?? []) process.on(name as 'exit', listener as () => void)
    },
  }
  recorder.record({
    container: listeners,
    place: { ...at('process.listeners'), isCall: true },
    show: (count) => `${count} listening`,
  })
}
