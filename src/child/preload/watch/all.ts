import process from 'node:process'
import { isReference, peek } from '../../../shared/sanitize/reading.ts'
import type { Mentions } from '../mentions.ts'
import { stateOf, traceChanges } from '../object-state.ts'
import type { PackageGraph } from '../package-graph.ts'
import { loader } from '../require-hook.ts'
import { Trace } from '../trace.ts'
import { watchBuiltinCalls, watchEffects } from './effects.ts'
import { watchFiles } from './files.ts'
import { hostObjects, noteHost } from './host.ts'
import { intrinsics, watchIntrinsics } from './intrinsics.ts'
import { watchPage } from './page.ts'
import { PropertyWatcher } from './properties.ts'
import { watchSharedState } from './shared-state.ts'
import { watchVariables } from './variables.ts'

const { getBuiltinModule } = process
const VITEST_GLOBAL = /^__vitest_|^Symbol\(.*(vitest|matchers-object|expect-global)/
/** These change as any module loads. */
const BOOKKEEPING = [loader._cache, peek(loader, '_pathCache'), peek(process, 'moduleLoadList')]

/** The globals that were there before any package. */
let hostGlobals: Set<PropertyKey> | undefined

export interface Watch {
  trace: Trace
  /** Call before the package gets a built-in module. */
  builtin(id: string): void
  /** Call before the package gets the exports of a module that was loaded earlier. */
  shared(name: string, exports: unknown[]): void
  /** Call as soon as the package has loaded. */
  loaded(): void
  end(): void
}

/** Starts to watch all that the evaluation of one package could read or write. */
export function watchEvaluation(name: string, graph: PackageGraph, mentions: Mentions): Watch {
  hostGlobals ??= noteHost()
  const trace = new Trace()
  watchIntrinsics(trace, mentions)
  watchListeners(trace)
  watchVitestGlobals(trace)
  const loaded = watchEffects(trace)
  const onPageRead = watchPage(trace, (prototype, name) => properties.watch(prototype, name, 2))
  watchFiles(trace)
  watchVariables(trace, graph.envUsers, mentions)
  const shared = watchSharedState(trace, name)
  const hasCalls = new Set<object>()

  const properties: PropertyWatcher = new PropertyWatcher(trace, {
    isExempt: (value) => intrinsics.has(value) || BOOKKEEPING.includes(value) || value === peek(process, '_events'),
    mentions,
    onRead(owner, key, value) {
      onPageRead(owner, key, value)
      if (owner !== globalThis || value === undefined) return false
      if (VITEST_GLOBAL.test(String(key))) trace.refuse(`uses Vitest's ${String(key)}`)
      else if (hostGlobals?.has(key)) return false
      else shared(String(key), [value])
      return true
    },
  })
  const builtin = (id: string): void => {
    const exports = getBuiltinModule(id)
    if (!exports || properties.has(exports) || hasCalls.has(exports)) return
    hasCalls.add(exports)
    watchBuiltinCalls(trace, id, exports)
    properties.watch(exports, id, 1)
  }

  trace.note(() => {
    for (const id of ['node:process', 'node:module', ...graph.builtins.keys()]) builtin(id)
    for (const [id, names] of graph.builtins)
      for (const name of names) properties.read(getBuiltinModule(id) as object, name)
    properties.watch(globalThis, 'globalThis', 0)
  })
  return {
    trace,
    builtin: (id) => trace.note(() => builtin(id)),
    shared: (name, exports) => trace.note(() => shared(name, exports)),
    loaded,
    end() {
      trace.note(() => properties.stop())
      trace.end()
    },
  }
}

/** Node adds to an event's array of listeners in place. */
function watchListeners(trace: Trace): void {
  const events = peek(process, '_events') as Record<string, unknown>
  hostObjects.add(events)
  for (const each of [events, ...Object.values(events).filter(Array.isArray)]) {
    const before = stateOf(each)
    trace.onEnd(() => traceChanges(before, 'the listeners of process', trace))
  }
}

/** Many packages only ask whether these exist. */
function watchVitestGlobals(trace: Trace): void {
  for (const [name, value] of Object.entries(peek(globalThis, '__vitest_index__') ?? {})) {
    if (!isReference(value) || peek(globalThis, name) !== value) continue
    const refuse = (): void => trace.note(() => trace.refuse(`uses Vitest's ${name}`))
    const substitute = new Proxy(value, {
      get: (target, key) => {
        refuse()
        return Reflect.get(target, key)
      },
      apply: (target, receiver, args) => {
        refuse()
        // No file is being collected, so a hook has nowhere to go.
        return trace.isOpen ? undefined : Reflect.apply(target as () => unknown, receiver, args)
      },
    })
    trace.replace(globalThis, name, substitute)
  }
}
