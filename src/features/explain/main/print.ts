// A finding as a few lines of text.

import { isAbsolute } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { counted, firstFew } from '../../../main/report/words.ts'
import { cutText } from '../../../shared/sanitize/budgets.ts'
import type { StateChange } from '../messages.ts'
import { type Finding, isOwnCulprit, isReversed, type Named, type RelativePath } from './finding.ts'

const MOST_CULPRITS = 8
const MOST_CAUSES = 5
const MOST_OTHERS = 3
const LABEL_WIDTH = 14
const LOADED = 'a module that is loaded already, and so does not run again or get new mocks'
const OUTSIDE = 'outside the process, such as in a database or in a file that another process writes'

const CLEAN_UPS: Record<StateChange['kind'], string> = {
  variable: 'Reset that state in a beforeEach, or give each test its own.',
  global: 'Put the global back in an afterEach, or set it with vi.stubGlobal and turn on unstubGlobals.',
  env: 'Set the variable with vi.stubEnv, and turn on unstubEnvs.',
  spy: 'Restore the spy in an afterEach, or turn on restoreMocks.',
  mock: 'Reset the mock in a beforeEach, or turn on mockReset.',
  module: 'Call vi.doUnmock and vi.resetModules in an afterEach.',
  'module cache': 'Call vi.resetModules() before importing, or do not let these tests share their modules.',
  timers: 'Call vi.useRealTimers() in an afterEach.',
  document: 'Clean the document up in an afterEach.',
}

export function describeFinding(finding: Finding, relativePath: RelativePath): string {
  const { kind, failure, isCleanUp } = finding
  const listed = culpritsOf(finding, relativePath)
  if (finding.frequency) listed.push(`Only sometimes: ${howOften(finding)}.`)
  if (finding.mayBeHook) listed.push('The cause may be a beforeAll or an afterAll that runs with it.')
  const rows: [label: string, lines: string[]][] = [
    [relationOf(finding), listed],
    ...stateRows(finding, relativePath),
    [
      kind === 'needs' ? 'Alone' : 'Failure',
      failure ? [(isCleanUp ? 'Its afterAll fails. ' : '') + cutText(failure, 300)] : [],
    ],
    ['What to do', adviceFor(finding)],
  ]
  const body = rows.flatMap(([label, lines]) =>
    lines.map((line, index) => `  ${(index === 0 ? `${label}:` : '').padEnd(LABEL_WIDTH)}${line}`),
  )
  return [titleOf(finding, relativePath), ...body].map(asOneLine).join('\n')
}

/** For the moment at which its culprits are known. */
export function announceFinding(finding: Finding, relativePath: RelativePath): string {
  const { kind, test, project, frequency } = finding
  const culprits = culpritsOf(finding, relativePath).join(' and ')
  const verdict = kind === 'flaky' ? 'is flaky' : `${relationOf(finding).toLowerCase()} ${culprits}`
  return `Found: ${project && `|${project}| `}${whereIs(test, relativePath)} ${verdict}${frequency ? `, ${howOften(finding)}` : ''}`
}

/** For findings that have the same culprits and the same state. */
export function announceStates(findings: Finding[], relativePath: RelativePath): string {
  const [first] = findings as [Finding]
  const { test, state } = first
  const [[, lines]] = stateRows(first, relativePath) as [[string, string[]]]
  const more = findings.length > 1 ? ` and ${counted(findings.length - 1, 'more test')}` : ''
  return `The state behind ${whereIs(test, relativePath)}${more}: ${lines.join(state?.causes.length ? '; ' : ' ')}`
}

export function describeDuration(ms: number): string {
  return ms < 120_000 ? `${Math.ceil(ms / 1000)} s` : `${Math.round(ms / 60_000)} min`
}

export function describeUntried(tests: number): string {
  return `there was no time to try all other tests after ${counted(tests, 'test')} whose changes a later one overwrites. Fewer tests, as with -t, get further.`
}

/** Names and values are the user's text, and must not steer the terminal. */
export function asOneLine(text: string): string {
  return stripVTControlCharacters(text)
    .replace(/\s*[\n\r\u2028\u2029]\s*/g, ' ')
    .replace(/[\p{Cc}\u202A-\u202E\u2066-\u2069]/gu, '\uFFFD')
}

function titleOf({ kind, test, project }: Finding, relativePath: RelativePath): string {
  return `${kind.toUpperCase()}  ${project && `|${project}| `}${whereIs(test, relativePath)}`
}

function relationOf({ kind, isCleanUp }: Finding): string {
  return isCleanUp ? 'Passes with' : kind === 'needs' ? 'Passes after' : 'Fails after'
}

function culpritsOf(finding: Finding, relativePath: RelativePath): string[] {
  if (isOwnCulprit(finding)) return ['its own first attempt']
  return firstFew(finding.culprits, MOST_CULPRITS, (culprit) => whereIs(culprit, relativePath))
}

function isAcrossFiles({ test, culprits }: Finding): boolean {
  return culprits.some(({ file }) => file !== test.file)
}

function howOften({ frequency }: Finding): string {
  return `in ${frequency?.hits} of ${frequency?.runs} runs, and never alone`
}

function whereIs({ file, name, index, line }: Named, relativePath: RelativePath): string {
  if (index === 0) return `${relativePath(file)}, whichever of its tests run`
  return `${relativePath(file)}${line === undefined ? '' : `:${line}`} > ${cutText(name, 200)}`
}

function stateRows(finding: Finding, relativePath: RelativePath): [string, string[]][] {
  if (!finding.state) return []
  const { causes, others, files, cleared, gap } = finding.state
  const { file } = finding.test
  const list = (changes: StateChange[], most: number): string[] =>
    firstFew(changes, most, (change) => describeChange(change, file, relativePath))
  if (causes.length > 0) {
    return [
      ['State', list(causes, MOST_CAUSES)],
      ['Also changed', list(others, MOST_OTHERS)],
    ]
  }
  if (files.length > 0)
    return [
      [
        'State',
        firstFew(
          files,
          MOST_CAUSES,
          (path) => `${relativePath(path)} on the disk: the culprit writes it, and the test reads it`,
        ),
      ],
    ]
  if (gap === 'unreadable') return [['State', ['Unknown: the process ended before its memory could be read.']]]
  const lines = [
    others.length > 0
      ? 'Not proven. These changed, but cannot be undone to see whether they matter:'
      : `None found in memory. It may be ${isAcrossFiles(finding) ? `${LOADED}, or ` : ''}${OUTSIDE}.`,
    ...list(others, MOST_CAUSES),
    ...(cleared > 0
      ? [`Undoing the ${counted(cleared, others.length > 0 ? 'other change' : 'change')} in memory made no difference.`]
      : []),
    ...(gap === 'budgets' ? ['Some memory was left unread. Raise sanitize.maxNodes to read more.'] : []),
  ]
  return [['State', lines]]
}

function describeChange(
  { path, module, before, after }: StateChange,
  file: string,
  relativePath: RelativePath,
): string {
  const home = relativePath(module && isAbsolute(module) ? module : file)
  const values = before === after ? `replaced by another ${after}` : `${before} → ${after}`
  return `${path}${home === relativePath(file) ? '' : ` in ${home}`}: ${values}`
}

function adviceFor(finding: Finding): string[] {
  const { kind, culprits, state, commonSuite, sharesProcess } = finding
  if (kind === 'flaky') {
    return ['It passes and fails with no order to blame. Look for chance, the time, or a file or a database.']
  }
  if (kind === 'broken-by') {
    const [cause] = state?.causes ?? []
    if (state?.files.length) return ['Give each test a folder of its own, or remove its files in an afterEach.']
    if (cause?.kind === 'module cache' && isAcrossFiles(finding))
      return ['A module keeps the imports and the mocks that it first got. Keep isolate on for one of these files.']
    if (culprits.every(({ index }) => index === 0))
      return ["Undo in an afterAll what that file's load or hooks change, or keep isolate on for it."]
    return [cause ? CLEAN_UPS[cause.kind] : 'Make each test clean up what it leaves, in an afterEach.']
  }
  const own = 'Set up what it needs in the test or in a beforeEach'
  if (isOwnCulprit(finding)) return [`${own}. It passes only on a retry, which on the pool starts afresh.`]
  if (isAcrossFiles(finding)) return [`${own}. Files never share a process on the pool.`]
  if (finding.frequency) return [`${own}.`]
  if (isReversed(finding)) return [`${own}. It needs a later test, so no annotation helps.`]
  if (sharesProcess) return [`${own}. Until then it passes on the pool, as these tests share a process.`]
  const annotation = commonSuite
    ? `{ meta: { isolate: 'suite' } } on "${cutText(commonSuite.name, 100)}"`
    : '"// @vitest-isolate file"'
  return [`${own}, or let the tests share a process`, `with ${annotation}. --isolate-fix writes that.`]
}
