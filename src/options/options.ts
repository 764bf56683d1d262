import { inspect } from 'node:util'
import { type Budgets, DEFAULT_BUDGETS } from '../shared/sanitize/budgets.ts'

export interface IsolateOptions {
  /**
   * What gets a process where no annotation says: each test, or each file.
   * `'file'` is Vitest's `forks` pool plus the sanitizer and supervision.
   * @default 'test'
   */
  per?: 'test' | 'file' | undefined
  /**
   * How processes are made. `'fork'` loads a file once and copies the process for each test (Linux only), `'spawn'`
   * starts Node each time, and `'auto'` forks where it can. `VITEST_ISOLATE_ENGINE` overrides this option.
   * @default 'auto'
   */
  engine?: 'auto' | 'spawn' | 'fork' | undefined
  /**
   * `true` resolves, reads and compiles ahead the modules that files share, which changes only speed. A list of packages
   * and of paths from the root also runs the setup files and then those modules once in each worker, and starts each
   * file from a copy.
   * @default true
   */
  preload?: boolean | readonly string[] | undefined
  /**
   * Run a suite's `beforeAll`, `afterAll` and `aroundAll` in each test's process, or once, with each test a copy of
   * the result. `meta: { isolateSetup }` on a suite overrides it.
   * @default 'each'
   */
  setup?: 'each' | 'once' | undefined
  /**
   * Run a file's isolated tests side by side, within `maxWorkers` for the whole run.
   * @default false
   */
  parallel?: boolean | undefined
  /** The most resident memory that one test's process may hold: bytes, or a size such as `'512MB'`. */
  memoryLimit?: number | string | undefined
  /**
   * What to say of processes that a test left running. They are ended in every case.
   * @default 'warn'
   */
  leaks?: 'warn' | 'fail' | 'ignore' | undefined
  /** Budgets for one failure. What exceeds them is cut, and the cut is marked. */
  sanitize?: { [Name in keyof Budgets]?: number | undefined } | undefined
  /**
   * The path, from the project's root, of a module whose default export is a SuperJSON instance.
   * The types registered there reach reporters as instances.
   */
  superjson?: string | undefined
}

export interface Options {
  per: 'test' | 'file'
  engine: 'auto' | 'spawn' | 'fork'
  preload: boolean | string[]
  setup: 'each' | 'once'
  parallel: boolean
  memoryLimit: MemoryLimit | undefined
  leaks: 'warn' | 'fail' | 'ignore'
  sanitize: Budgets
  superjson: string | undefined
}

export interface MemoryLimit {
  bytes: number
  /** As the user wrote it, for messages. */
  text: string
}

const OPTION_NAMES = ['per', 'engine', 'preload', 'setup', 'parallel', 'memoryLimit', 'leaks', 'sanitize', 'superjson']
const ENGINES = ['auto', 'spawn', 'fork'] as const
/** devalue recurses, and overflows the stack at about 1,500 levels. */
const DEEPEST_BUDGET = 250
const SIZE_PREFIXES = ['', 'k', 'm', 'g', 't']

/** Checks what the user passed to `isolatePool`, and fills in the defaults. */
export function resolveOptions(input: unknown, env: NodeJS.ProcessEnv): Options {
  const given = fieldsOf(input, OPTION_NAMES, '')
  const engine = oneOf('option "engine"', given.engine, ENGINES)
  const override = env.VITEST_ISOLATE_ENGINE
  return {
    per: oneOf('option "per"', given.per, ['test', 'file']),
    engine: override ? oneOf('VITEST_ISOLATE_ENGINE', override, ENGINES) : engine,
    preload: preloadOf(given.preload),
    setup: oneOf('option "setup"', given.setup, ['each', 'once']),
    parallel: oneOf('option "parallel"', given.parallel, [false, true]),
    memoryLimit: memoryLimitOf(given.memoryLimit),
    leaks: oneOf('option "leaks"', given.leaks, ['warn', 'fail', 'ignore']),
    sanitize: budgetsOf(given.sanitize),
    superjson: pathOf(given.superjson),
  }
}

function refuse(subject: string, received: unknown, allowed: string): never {
  throw new TypeError(`vitest-isolate: ${subject} must be ${allowed}, but it is ${inspect(received, { depth: 1 })}.`)
}

function fieldsOf(input: unknown, names: string[], parent: string): Record<string, unknown> {
  if (input === undefined) return {}
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    refuse(parent ? `option "${parent}"` : 'the argument of isolatePool', input, `an object with ${names.join(', ')}`)
  }
  for (const [name, value] of Object.entries(input)) {
    if (value === undefined || names.includes(name)) continue
    const path = parent ? `${parent}.${name}` : name
    throw new TypeError(
      `vitest-isolate: unknown option "${path}", set to ${inspect(value, { depth: 1 })}. Allowed: ${names.join(', ')}.`,
    )
  }
  return input as Record<string, unknown>
}

/** The first allowed value is the default. */
function oneOf<const Value>(subject: string, value: unknown, allowed: readonly [Value, ...Value[]]): Value {
  if (value === undefined) return allowed[0]
  if (allowed.includes(value as Value)) return value as Value
  return refuse(subject, value, allowed.map((each) => inspect(each)).join(' or '))
}

function preloadOf(value: unknown = true): Options['preload'] {
  if (typeof value === 'boolean') return value
  if (Array.isArray(value) && [...value].every((name) => typeof name === 'string' && name.trim() !== ''))
    return [...value]
  return refuse('option "preload"', value, 'true, false, or a list of packages and paths')
}

function memoryLimitOf(value: unknown): MemoryLimit | undefined {
  if (value === undefined) return undefined
  const size = typeof value === 'string' ? /^\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?)b?|b)?\s*$/i.exec(value) : null
  const unit = (size?.[3] ? 1024 : 1000) ** SIZE_PREFIXES.indexOf(size?.[2]?.toLowerCase() ?? '')
  const bytes = size ? Number(size[1]) * unit : value
  if (typeof bytes !== 'number' || !Number.isFinite(bytes) || bytes < 1) {
    refuse('option "memoryLimit"', value, `a number of bytes, or a size such as '512MB' or '2GiB'`)
  }
  return { bytes, text: size?.[2] ? String(value).trim() : `${bytes} bytes` }
}

function budgetsOf(value: unknown): Budgets {
  const given = fieldsOf(value, Object.keys(DEFAULT_BUDGETS), 'sanitize')
  const budget = (name: keyof Budgets, most?: number): number => {
    const chosen = given[name] === undefined ? DEFAULT_BUDGETS[name] : given[name]
    if (typeof chosen === 'number' && Number.isInteger(chosen) && chosen >= 1 && chosen <= (most ?? chosen))
      return chosen
    return refuse(`option "sanitize.${name}"`, chosen, `a whole number from 1${most ? ` to ${most}` : ' up'}`)
  }
  return { maxDepth: budget('maxDepth', DEEPEST_BUDGET), maxNodes: budget('maxNodes'), maxLength: budget('maxLength') }
}

function pathOf(value: unknown): string | undefined {
  if (value === undefined || (typeof value === 'string' && value.trim() !== '')) return value
  return refuse('option "superjson"', value, 'the path of a module whose default export is a SuperJSON instance')
}
