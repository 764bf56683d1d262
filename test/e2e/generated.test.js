import { expect, test } from 'vitest'
import { generateFiles } from '../support/generated-suites.js'
import { createProject, ENGINE, RECORDER } from '../support/project.js'
import { outcomeOf } from '../support/stock.js'

// For more: GENERATED_SUITES=500 GENERATED_SEED=2 npx vitest run test/e2e/generated
const SUITES = Number(process.env.GENERATED_SUITES ?? (ENGINE === 'fork' ? 10 : 2))
const SEED = Number(process.env.GENERATED_SEED ?? 1)

test(`${SUITES} generated suites end as on stock Vitest`, { timeout: 180_000 + SUITES * 10_000 }, async () => {
  const files = generateFiles(SUITES, SEED)
  const project = createProject({ files, test: { maxWorkers: 2 } })
  const stock = await runFiles(project, 'stock', ['--pool=forks'])
  const pool = await runFiles(project, 'pool', [])
  expect(stock.tests.length, stock.output).toBeGreaterThan(SUITES)
  for (const [name, source] of Object.entries(files)) {
    const [got, wanted] = [pool.of(name), stock.of(name)]
    // These clean-ups write to the disk, so left work cannot go on past one that is shared. The run says so.
    const mayBeCut = pool.output.includes('was cut short') && /"once"[\s\S]*(before|after|around)All/.test(source)
    if (mayBeCut) wanted.unhandled = wanted.unhandled.filter((message) => got.unhandled.includes(message))
    expect.soft(got, source.slice(source.indexOf('\n})\n') + 3)).toEqual(wanted)
  }
  expect([pool.exitCode, pool.unhandled.length <= stock.unhandled.length]).toEqual([stock.exitCode, true])

  // One failure decides the exit code of a whole run, so the files that have none also run without the others.
  const passing = Object.keys(files).filter((name) => {
    const { suites, unhandled } = stock.of(name)
    return suites[0].state !== 'failed' && unhandled.length === 0
  })
  if (passing.length > 0) expect(await runFiles(project, 'passing', passing)).toMatchObject({ exitCode: 0 })
})

async function runFiles(project, log, args) {
  const result = await project.start(['run', `--reporter=${RECORDER}`, ...args], { env: { LOG: `.${log}` } }).ended
  const { exitCode, tests, suites, unhandled } = outcomeOf(result)
  const of = (file) => {
    const isInFile = (text) => new RegExp(`^(once )?${file.split('.')[0]}\\b`).test(text)
    const lines = project.lines(`${file}.${log}`)
    // Hooks run once more for work that a test has left.
    const leavesWork = /leave\(/.test(project.read(file))
    const stepsOf = ({ id }) => lines.filter((line) => !leavesWork && line.startsWith(`step ${id} `))
    return {
      tests: tests.filter(({ name }) => isInFile(name)).map((test) => ({ ...test, steps: stepsOf(test) })),
      suites: suites.filter(({ name }) => isInFile(name)),
      unhandled: unhandled
        .map(({ message }) => message)
        .filter(isInFile)
        .sort(),
      sharedHooks: ENGINE === 'fork' ? lines.filter((line) => line.startsWith('once ')).sort() : [],
    }
  }
  return { exitCode, output: result.output, tests, unhandled, of }
}
