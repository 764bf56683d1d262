// A finding as a few lines of text.

import { isAbsolute, relative } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { counted, firstFew } from '../../../main/report/words.ts'
import { cutText } from '../../../shared/sanitize/budgets.ts'
import type { StateChange } from '../messages.ts'
import { type Finding, isReversed, type Named } from './finding.ts'
import type { State } from './relevance.ts'

export interface Origin {
  root: string
  /** From the root. */
  file: string
  /** The name of the project, if it has one. */
  project: string
}

const MOST_CULPRITS = 8
const MOST_CAUSES = 5
const MOST_OTHERS = 3
const LABEL_WIDTH = 14
const OUTSIDE = 'outside the process, such as in a file or a database'

const CLEAN_UPS: Record<StateChange['kind'], string> = {
  variable: 'Reset that state in a beforeEach, or give each test its own.',
  global: 'Put the global back in an afterEach, or set it with vi.stubGlobal and turn on unstubGlobals.',
  env: 'Set the variable with vi.stubEnv, and turn on unstubEnvs.',
  spy: 'Restore the spy in an afterEach, or turn on restoreMocks.',
  mock: 'Reset the mock in a beforeEach, or turn on mockReset.',
  module: 'Call vi.doUnmock and vi.resetModules in an afterEach.',
  timers: 'Call vi.useRealTimers() in an afterEach.',
  document: 'Clean the document up in an afterEach.',
}

export function describeFinding(finding: Finding, origin: Origin): string {
  const { kind, test, culprits, state, failure, isCleanUp } = finding
  const listed = firstFew(culprits, MOST_CULPRITS, (culprit) => whereIs(culprit, origin))
  if (finding.mayBeHook) listed.push('The cause may be a beforeAll or an afterAll that runs with it.')
  const rows: [label: string, lines: string[]][] = [
    [isCleanUp ? 'Passes with' : kind === 'needs' ? 'Passes after' : 'Fails after', listed],
    ...(state ? stateRows(state, origin) : []),
    [
      kind === 'needs' ? 'Alone' : 'Failure',
      failure ? [(isCleanUp ? 'Its afterAll fails. ' : '') + cutText(failure, 300)] : [],
    ],
    ['What to do', adviceFor(finding)],
  ]
  const project = origin.project && `|${origin.project}| `
  const title = `${kind.toUpperCase()}  ${project}${whereIs(test, origin)}`
  const body = rows.flatMap(([label, lines]) =>
    lines.map((line, index) => `  ${(index === 0 ? `${label}:` : '').padEnd(LABEL_WIDTH)}${line}`),
  )
  return [title, ...body].map(asOneLine).join('\n')
}

/** Names and values are the user's text, and must not steer the terminal. */
export function asOneLine(text: string): string {
  return stripVTControlCharacters(text)
    .replace(/\s*[\n\r\u2028\u2029]\s*/g, ' ')
    .replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, '\uFFFD')
}

function whereIs({ name, line }: Named, { file }: Origin): string {
  return `${file}${line === undefined ? '' : `:${line}`} > ${cutText(name, 200)}`
}

function stateRows({ causes, others, cleared, gap }: State, origin: Origin): [string, string[]][] {
  const list = (changes: StateChange[], most: number): string[] =>
    firstFew(changes, most, (change) => describeChange(change, origin))
  if (causes.length > 0) {
    return [
      ['State', list(causes, MOST_CAUSES)],
      ['Also changed', list(others, MOST_OTHERS)],
    ]
  }
  if (gap === 'unreadable') return [['State', ['Unknown: the process ended before its memory could be read.']]]
  const lines = [
    others.length > 0
      ? 'Not proven. These changed, but cannot be undone to see whether they matter:'
      : `None found in memory. It may be ${OUTSIDE}.`,
    ...list(others, MOST_CAUSES),
    ...(cleared > 0
      ? [`Undoing the ${counted(cleared, others.length > 0 ? 'other change' : 'change')} in memory made no difference.`]
      : []),
    ...(gap === 'budgets' ? ['Some memory was left unread. Raise sanitize.maxNodes to read more.'] : []),
  ]
  return [['State', lines]]
}

function describeChange({ path, module, before, after }: StateChange, { root, file }: Origin): string {
  const home = module && isAbsolute(module) ? relative(root, module).replaceAll('\\', '/') : file
  const values = before === after ? `replaced by another ${after}` : `${before} → ${after}`
  return `${path}${home === file ? '' : ` in ${home}`}: ${values}`
}

function adviceFor(finding: Finding): string[] {
  const { kind, state, commonSuite, sharesProcess } = finding
  if (kind === 'flaky') {
    return ['It passes and fails with no order to blame. Look for chance, the time, or a file or a database.']
  }
  if (kind === 'broken-by') {
    const [cause] = state?.causes ?? []
    return [cause ? CLEAN_UPS[cause.kind] : 'Make each test clean up what it leaves, in an afterEach.']
  }
  const own = 'Set up what it needs in the test or in a beforeEach'
  if (isReversed(finding)) return [`${own}. It needs a later test, so no annotation helps.`]
  if (sharesProcess) return [`${own}. Until then it passes on the pool, as these tests share a process.`]
  const annotation = commonSuite
    ? `{ meta: { isolate: 'suite' } } on "${cutText(commonSuite.name, 100)}"`
    : '"// @vitest-isolate file"'
  return [`${own}, or let the tests share a process`, `with ${annotation}. --isolate-fix writes that.`]
}
