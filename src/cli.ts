#!/usr/bin/env node
import { createPool, optionsGivenTo } from './main/create-pool.ts'
import type { PoolMode } from './main/pool-mode.ts'
import { type ChoosePool, runVitestCommand } from './main/vitest/command.ts'
import { asksForSearch, describeFlags, splitFlags } from './options/flags.ts'
import type { IsolateOptions } from './options/options.ts'

try {
  const { options: flags, mode, rest } = splitFlags(process.argv.slice(2))
  const wantsHelp = rest.includes('--help') || rest.includes('-h')
  if (!wantsHelp && (mode.explain || mode.fix || mode.report)) {
    if (mode.timings)
      console.error('[vitest-isolate] --isolate-timings is for an ordinary run, and a search ignores it.')
    const { runExplanation } = await import('./main/explain/command.ts')
    await runExplanation(rest, mode, (visit) => poolChooser(flags, { visit }))
  } else await runVitestCommand(rest, poolChooser(flags, { timings: mode.timings }))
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
function poolChooser(flags: IsolateOptions, mode: PoolMode): ChoosePool {
  const flagsOnly = createPool(flags, mode)
  return (configured) => {
    const given = configured && optionsGivenTo(configured)
    if (!given) return flagsOnly
    return createPool({ ...given, ...flags, sanitize: { ...given.sanitize, ...flags.sanitize } }, mode)
  }
}
