#!/usr/bin/env node
import { FEATURES } from './features/main.ts'
import { proposedList } from './features/preload/main/proposal.ts'
import { printedTimings } from './features/timings/main/index.ts'
import { createPool, optionsGivenTo } from './main/pool/create-pool.ts'
import type { Feature } from './main/pool/feature.ts'
import { type ChoosePool, runVitestCommand } from './main/vitest/command.ts'
import { asksForSearch, describeFlags, splitFlags } from './options/flags.ts'
import type { IsolateOptions } from './options/options.ts'

try {
  const { options: flags, mode, rest } = splitFlags(process.argv.slice(2))
  const wantsHelp = rest.includes('--help') || rest.includes('-h')
  if (!wantsHelp && (mode.explain || mode.fix || mode.report)) {
    if (mode.timings)
      console.error('[vitest-isolate] --isolate-timings is for an ordinary run, and a search ignores it.')
    const { runExplanation } = await import('./features/explain/main/command.ts')
    await runExplanation(rest, mode, (search) => poolChooser(flags, [search, ...FEATURES]))
  } else
    await runVitestCommand(
      rest,
      poolChooser(flags, mode.timings ? [printedTimings, proposedList, ...FEATURES] : FEATURES),
    )
  if (wantsHelp) {
    console.log(
      `\nvitest-isolate takes all of the above, runs each test in its own process, and adds:\n${describeFlags()}`,
    )
  }
} catch (error) {
  console.error((error as Error).message)
  // For a search, 1 says that there is a finding.
  process.exitCode = asksForSearch(process.argv) ? 2 : 1
}

/** A flag overrides the option that a project's config gives. */
function poolChooser(flags: IsolateOptions, features: Feature[]): ChoosePool {
  const flagsOnly = createPool(flags, features)
  return (configured) => {
    const given = configured && optionsGivenTo(configured)
    if (!given) return flagsOnly
    return createPool({ ...given, ...flags, sanitize: { ...given.sanitize, ...flags.sanitize } }, features)
  }
}
