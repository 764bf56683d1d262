import process from 'node:process'
import type { Mentions } from '../mentions.ts'
import type { Trace } from '../trace.ts'
import { callingPackage } from './caller.ts'

const { env } = process
/** The `debug` package, which much else depends on, lists all variables to find these. */
const DEBUG_OPTION = /^debug_/i

const READ_BY_OS = { HOME: 'homedir', TMPDIR: 'tmpdir', TMP: 'tmpdir', TEMP: 'tmpdir' }

let listener: { read(key: string | symbol): void; ask(key: string | symbol): void; list(): void } | undefined

/** One for all packages, since a package may read through the copy that an earlier one kept. */
const substitute = new Proxy(env, {
  get: (_, key) => {
    listener?.read(key)
    return env[key as string]
  },
  has: (_, key) => {
    listener?.read(key)
    return key in env
  },
  getOwnPropertyDescriptor: (_, key) => {
    listener?.ask(key)
    return Reflect.getOwnPropertyDescriptor(env, key)
  },
  // A write that changes nothing here would change what a file has set.
  set: (_, key, value) => {
    listener?.read(key)
    return Reflect.set(env, key, value)
  },
  deleteProperty: (_, key) => {
    listener?.read(key)
    return Reflect.deleteProperty(env, key)
  },
  ownKeys: () => {
    listener?.list()
    return Reflect.ownKeys(env)
  },
})

/** Watches environment variables. `sources` have imported `env` by name, so all that they mention counts as read. */
export function watchVariables(trace: Trace, sources: string[], mentions: Mentions): void {
  const before = { ...env }
  const seen = new Set<string>()
  const read = (key: string | symbol): void => {
    if (typeof key !== 'string' || seen.has(key)) return
    seen.add(key)
    const found = before[key]
    trace.reads.push({ name: `process.env.${key}`, holds: () => env[key] === found })
  }
  const list = (isWanted: (key: string) => boolean): void =>
    trace.expect('the names in process.env', () => Object.keys(env).filter(isWanted).sort().join())

  // Node reads this one by itself.
  read('TZ')
  for (const [key, method] of Object.entries(READ_BY_OS))
    trace.reads.push({ name: `process.env.${key}`, holds: () => env[key] === before[key] || !mentions(method) })
  const folder = process.cwd()
  trace.expect('the working directory', () => process.cwd())
  for (const source of sources) {
    trace.expect('process.env', () =>
      JSON.stringify(
        Object.entries(env)
          .filter(([key]) => source.includes(key))
          .sort(),
      ),
    )
  }
  // Listing asks for each variable that is there.
  let listed = 0
  listener = {
    read: (key) => trace.note(() => read(key)),
    ask: (key) => trace.note(() => (key in env && listed-- > 0) || read(key)),
    list: () =>
      trace.note(() => {
        listed = Object.keys(env).length
        list(callingPackage() === 'debug' ? (key) => DEBUG_OPTION.test(key) : () => true)
      }),
  }
  trace.replace(process, 'env', substitute)
  trace.onEnd(() => {
    listener = undefined
    if (process.cwd() !== folder) trace.refuse('changes the working directory')
    for (const key of new Set([...Object.keys(before), ...Object.keys(env)])) {
      const [was, now] = [before[key], env[key]]
      if (was === now) continue
      read(key)
      trace.writes.push({ key, undo: () => put(key, was), redo: () => put(key, now) })
    }
  })
}

function put(key: string, value: string | undefined): void {
  if (value === undefined) delete env[key]
  else env[key] = value
}
