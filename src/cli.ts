#!/usr/bin/env node
import { createPool, optionsGivenTo } from './main/create-pool.ts'
import { runVitestCommand } from './main/vitest/command.ts'
import { describeFlags, splitFlags } from './options/flags.ts'

try {
  const { options: flags, rest } = splitFlags(process.argv.slice(2))
  const flagsOnly = createPool(flags)
  await runVitestCommand(rest, (configured) => {
    const given = configured && optionsGivenTo(configured)
    return given ? createPool({ ...given, ...flags, sanitize: { ...given.sanitize, ...flags.sanitize } }) : flagsOnly
  })
  if (rest.includes('--help') || rest.includes('-h')) {
    console.log(
      `\nvitest-isolate takes all of the above, runs each test in its own process, and adds:\n${describeFlags()}`,
    )
  }
} catch (error) {
  console.error((error as Error).message)
  process.exitCode = 1
}
