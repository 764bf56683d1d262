// The flags of the wrapper command: the pool's options, and what the command does instead of a plain run.
import type { IsolateOptions } from './options.ts'

/** What only the command can ask for. */
export interface Mode {
  explain?: boolean
  /** Where the findings are written as JSON. */
  report?: string
  fix?: boolean
  timings?: boolean
}

interface Flag {
  path: [option: string, field?: string]
  /** Absent on a switch. */
  value?: string
  /** Set on a switch that can also be given values, one each time. */
  item?: string
  help: string
}

const FLAGS: Record<string, Flag> = {
  per: { path: ['per'], value: 'test|file', help: 'What gets a process (default: test)' },
  engine: { path: ['engine'], value: 'auto|spawn|fork', help: 'How processes are made (default: auto)' },
  preload: { path: ['preload'], item: 'module', help: 'Run this module once for many files (repeatable)' },
  setup: { path: ['setup'], value: 'each|once', help: "How often a suite's beforeAll runs (default: each)" },
  parallel: { path: ['parallel'], help: "Run a file's tests side by side, within --maxWorkers" },
  'memory-limit': { path: ['memoryLimit'], value: 'size', help: "Resident memory of a test's process, as in 512MB" },
  leaks: { path: ['leaks'], value: 'warn|fail|ignore', help: 'What to say of processes left running (default: warn)' },
  'sanitize.max-depth': { path: ['sanitize', 'maxDepth'], value: 'n', help: 'Levels of nesting in one failure' },
  'sanitize.max-nodes': { path: ['sanitize', 'maxNodes'], value: 'n', help: 'Values in one failure' },
  'sanitize.max-length': { path: ['sanitize', 'maxLength'], value: 'n', help: 'Characters in one string of a failure' },
  superjson: { path: ['superjson'], value: 'path', help: 'A module whose default export is a SuperJSON instance' },
  explain: { path: ['mode', 'explain'], help: 'Find the tests whose result depends on other tests, and say why' },
  report: { path: ['mode', 'report'], value: 'file', help: 'Write those findings as JSON too' },
  fix: { path: ['mode', 'fix'], help: 'Write the narrowest annotations under which those tests pass' },
  timings: { path: ['mode', 'timings'], help: 'Show where the time went, and what would save the most' },
}

const OWN_FLAG = /^--(no-)?isolate-([^=]*)(?:=(.*))?$/s

/** Takes the pool's flags out of a command line. Their values are checked with all other options. */
export function splitFlags(args: readonly string[]): { options: IsolateOptions; mode: Mode; rest: string[] } {
  const options: Record<string, unknown> = {}
  const rest: string[] = []
  const queue = [...args]
  for (let arg = queue.shift(); arg !== undefined; arg = queue.shift()) {
    const [, negation, name, attached] = OWN_FLAG.exec(arg) ?? []
    if (name === undefined) {
      rest.push(arg, ...(arg === '--' ? queue.splice(0) : []))
      continue
    }
    const flag = flagNamed(name)
    if (!flag || (negation && (flag.value || attached !== undefined))) {
      throw new TypeError(
        `vitest-isolate: unknown flag ${arg}. Allowed: ${Object.keys(FLAGS).map(spelling).join(', ')}.`,
      )
    }
    const text = flag.value ? (attached ?? (queue[0]?.startsWith('-') ? undefined : queue.shift())) : attached
    if (flag.value && !text) throw new TypeError(`vitest-isolate: --isolate-${name} needs a value: ${flag.value}.`)
    const [option, field] = flag.path
    const value = typedValue(flag, text ?? String(!negation))
    if (option === 'mode' && !flag.value && typeof value !== 'boolean') {
      throw new TypeError(`vitest-isolate: --isolate-${name} takes no value, but it was given ${JSON.stringify(text)}.`)
    }
    const earlier = options[option]
    if (flag.item && typeof value === 'string') options[option] = [...(Array.isArray(earlier) ? earlier : []), value]
    else options[option] = field ? { ...(earlier as object), [field]: value } : value
  }
  const { mode = {}, ...poolOptions } = options
  return { options: poolOptions, mode: mode as Mode, rest }
}

/** Also of a command line that `splitFlags` refuses. */
export function asksForSearch(args: readonly string[]): boolean {
  return args.some((arg) => /^--isolate-(explain|fix|report)/.test(arg))
}

export function describeFlags(): string {
  const rows = Object.entries(FLAGS).map(([name, { item, value = item, help }]) => [
    spelling(name) + (value ? `=<${value}>` : ''),
    help,
  ])
  const width = Math.max(...rows.map(([usage = '']) => usage.length))
  return rows.map(([usage = '', help]) => `  ${usage.padEnd(width)}  ${help}`).join('\n')
}

function spelling(name: string): string {
  return `--isolate-${name}`
}

/** As in Vitest, `memoryLimit` is `memory-limit` too. */
function flagNamed(name: string): Flag | undefined {
  const dashed = name.replace(/(?<=[a-z])[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
  return Object.hasOwn(FLAGS, dashed) ? FLAGS[dashed] : undefined
}

function typedValue({ value }: Flag, text: string): unknown {
  if (value === undefined && (text === 'true' || text === 'false')) return text === 'true'
  return value === 'n' && /^\d+$/.test(text) ? Number(text) : text
}
