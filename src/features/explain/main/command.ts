// `--isolate-explain` and `--isolate-fix`. Vitest finds and transforms the files, and none of its reporters is used.

import { mkdirSync, realpathSync, writeFileSync } from 'node:fs'
import { constants } from 'node:os'
import { dirname } from 'node:path'
import type { Reporter, Vitest } from 'vitest/node'
import type { Feature } from '../../../main/pool/feature.ts'
import { counted } from '../../../main/report/words.ts'
import { type ChoosePool, importBesideVitest, installPool } from '../../../main/vitest/command.ts'
import type { Mode } from '../../../options/flags.ts'
import { cutText } from '../../../shared/sanitize/budgets.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { searchFor } from './feature.ts'
import { compareFindings, toReportEntry } from './finding.ts'
import { describeFixes } from './fix/print.ts'
import type { Vite } from './fix/syntax.ts'
import { asOneLine, describeFinding } from './print.ts'
import { ProgressLine } from './progress.ts'
import { type Pass, Session } from './session.ts'

const OTHER_COMMANDS = ['watch', 'dev', 'bench', 'list', 'init']
/** Not 1, which says that there is a finding. */
const COULD_NOT_RUN = 2

/** Ends the process, as Vitest's own command does. */
export async function runExplanation(
  args: string[],
  mode: Mode,
  poolFor: (search: Feature) => ChoosePool,
): Promise<void> {
  const progress = new ProgressLine(process.stderr)
  const session = new Session(mode, progress)
  let vitest: Vitest | undefined
  process.once('exit', () => session.disk.close())
  try {
    const opened = await openVitest(args, progress)
    vitest = opened.vitest
    session.root = vitest.config.root
    concludeOnSignal(session, mode, progress)
    installPool(vitest, poolFor(searchFor(session)))
    await explainAll(vitest, opened.filters, session, mode)
    if (mode.fix && !session.interruption) await writeFixes(vitest, session)
    progress.stop()
    process.exitCode = conclude(session, mode)
  } catch (error) {
    progress.stop()
    console.error(`vitest-isolate: ${(error as Error).message.replace(/^vitest-isolate: /, '')}`)
    process.exitCode = COULD_NOT_RUN
  }
  await (vitest ? vitest.exit() : process.exit())
}

/** Prints what has been found so far, and ends as Vitest would. */
function concludeOnSignal(session: Session, mode: Mode, progress: ProgressLine): void {
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.prependOnceListener(signal, () => {
      if (session.interruption) return
      session.interruption = 'It was interrupted.'
      progress.stop()
      try {
        conclude(session, mode)
      } catch (error) {
        console.error(`vitest-isolate: ${(error as Error).message}`)
      }
      process.exit(128 + constants.signals[signal])
    })
  }
}

async function openVitest(args: string[], progress: ProgressLine): Promise<{ vitest: Vitest; filters: string[] }> {
  const { createVitest, parseCLI } = await importBesideVitest<typeof import('vitest/node')>('vitest/node')
  const { filter, options } = parseCLI(['vitest', ...args])
  if (options.watch || OTHER_COMMANDS.includes(args[0] ?? '')) {
    throw new Error('--isolate-explain and --isolate-fix only go with "run" or "related", and not with watch mode.')
  }
  // As Vitest's command does.
  Object.assign(process.env, { TEST: 'true', VITEST: 'true', NODE_ENV: process.env.NODE_ENV ?? 'test' })
  const { exclude, reporter: _, ...given } = options as typeof options & { reporter?: unknown }
  const quiet: Reporter = { onTestRunEnd: () => progress.clear() }
  const vitest = await createVitest('test', {
    ...given,
    ...(exclude && { cliExclude: [exclude].flat() }),
    ...{ run: true, watch: false, ui: false, bail: 0, includeTaskLocation: true },
    reporters: [quiet],
    // The stored results order the next run's files.
    cache: false,
    coverage: { enabled: false },
    typecheck: { enabled: false },
  })
  return { vitest, filters: [...filter].map((each) => each.replaceAll('\\', '/')) }
}

async function explainAll(vitest: Vitest, filters: string[], session: Session, mode: Mode): Promise<void> {
  const specifications = await vitest.getRelevantTestSpecifications(filters)
  if (specifications.length === 0 && !vitest.config.passWithNoTests) throw new Error('no test files were found.')
  if (!vitest.config.shard) session.files = specifications.length
  const inBrowser = specifications.filter(({ project }) => project.config.browser.enabled)
  const inNode = specifications.filter((each) => !inBrowser.includes(each))
  // Vitest finds them in no fixed order. A seed must shuffle the very list that it does in an ordinary run.
  const { BaseSequencer } = await importBesideVitest<typeof import('vitest/node')>('vitest/node')
  if (vitest.config.sequence.sequencer === BaseSequencer) inNode.sort((a, b) => (a.moduleId < b.moduleId ? -1 : 1))
  // No annotation helps between files, so a fix alone has no use for that search.
  const sharesWorkers =
    Boolean(mode.explain || mode.report) && inNode.filter(({ project }) => project.config.isolate === false).length > 1
  const searchBetween = async (pass: Pass): Promise<void> => {
    if (!sharesWorkers || session.interruption) return
    const { warn } = vitest.logger
    // The pool's notices come once, with the search within the files.
    vitest.logger.warn = () => {}
    session.pass = pass
    const [error] = (await vitest.runTestSpecifications(inNode)).unhandledErrors
    session.interruption = (error as Error | undefined)?.message
    vitest.logger.warn = warn
  }
  await searchBetween('list')
  await searchBetween('between')
  if (session.interruption) return
  session.pass = 'within'
  const { testModules, unhandledErrors } = await vitest.runTestSpecifications(inNode)
  const { searched, unexplained } = session
  for (const module of testModules) {
    const [error] = module.errors()
    if (error?.name === 'ProcessStartError') session.interruption = error.message
    if (error)
      unexplained.push(`${session.relativePath(module.moduleId)} does not load: ${cutText(error.message, 300)}`)
  }
  const isComplete = searched.length + unexplained.length >= testModules.length && unhandledErrors.length === 0
  if (!isComplete) session.interruption = (unhandledErrors[0] as Error | undefined)?.message ?? 'It was cancelled.'
  for (const { moduleId } of inBrowser) unexplained.push(`${session.relativePath(moduleId)} runs in a browser.`)
  await searchBetween('between-again')
}

async function writeFixes(vitest: Vitest, session: Session): Promise<void> {
  const vite = await importBesideVitest<Vite>('vite')
  const specifications = vitest.state.getTestModules().map((module) => module.toTestSpecification())
  session.pass = 'check'
  // The search has printed the pool's notices and its closing line.
  vitest.logger.warn = () => {}
  process.once('exit', () => {
    for (const fixer of session.fixers.values())
      if (fixer.fixes.some((fix) => session.unchecked.has(fix))) fixer.restore()
  })
  // Taking one fix back may undo another, so a file is run until all that it holds has passed.
  for (let fixers = [...session.fixers.values()]; fixers.length > 0; ) {
    for (const fixer of fixers) {
      await fixer.write(vite)
      // Vite knows a symlinked file by its target.
      for (const path of [fixer.path, tryOrUndefined(() => realpathSync(fixer.path))])
        if (path) vitest.invalidateFile(path.replaceAll('\\', '/'))
      for (const fix of fixer.working) session.unchecked.add(fix)
    }
    const edited = fixers.filter(({ working }) => working.length > 0).map(({ path }) => path)
    if (edited.length > 0)
      await vitest.runTestSpecifications(specifications.filter(({ moduleId }) => edited.includes(moduleId)))
    fixers = fixers.filter((fixer) => fixer.fixes.some((fix) => session.unchecked.has(fix)))
    for (const fix of session.unchecked) fix.obstacle ??= 'its tests then did not run'
    session.unchecked.clear()
  }
}

/** Prints the outcome, writes the report, and returns the exit code. */
function conclude(session: Session, mode: Mode): number {
  const { searched: files, relativePath } = session
  const findings = session.findings.toSorted(compareFindings)
  const stuck = [...session.disk.stuck].map((path) => `${relativePath(path)} could not be put back between trials.`)
  const fixers = session.interruption ? [] : [...session.fixers.values()].sort((a, b) => (a.path < b.path ? -1 : 1))
  const fixes = fixers.flatMap((fixer) => fixer.fixes)
  const tests = files.reduce((sum, each) => sum + each, 0)
  const extent = session.interruption ? 'so far' : `among ${counted(tests, 'test')} in ${counted(files.length, 'file')}`
  const total = `${findings.length === 0 ? 'No findings' : counted(findings.length, 'finding')} ${extent}.`
  const blocks = [
    ...findings.map((finding) => describeFinding(finding, relativePath)),
    ...fixers.flatMap((fixer) => describeFixes(fixer.fixes, session.relativePath(fixer.path))),
    ...session.unexplained.toSorted().map((line) => asOneLine(`NOT EXPLAINED  ${line}`)),
    ...[...session.shortfalls, ...stuck].sort().map((line) => asOneLine(`INCOMPLETE  ${line}`)),
    mode.fix && fixes.length === 0 ? `${total} There is nothing to annotate.` : total,
  ]
  console.log(`\n${blocks.join('\n\n')}`)
  if (mode.report) {
    const report = { findings: findings.map((finding) => toReportEntry(finding, relativePath)) }
    mkdirSync(dirname(mode.report), { recursive: true })
    writeFileSync(mode.report, `${JSON.stringify(report, undefined, 2)}\n`)
  }
  if (session.interruption) throw new Error(`the search did not finish. ${session.interruption}`)
  if (tests === 0 && session.unexplained.length > 0) throw new Error('no file could be searched.')
  const hasFailed = mode.fix && !mode.explain ? fixes.some((fix) => fix.obstacle) : findings.length > 0
  return hasFailed ? 1 : 0
}
