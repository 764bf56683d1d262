// Runs fixtures/demo on stock Vitest and on the pool, has its polluter named, and times a small application on both.
// Exits with 0 where the pool's outcome is the intended one.
import { spawnSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { runProject } from '../bench/project.mjs'
import { SIDES, WORKLOADS } from '../bench/workloads.mjs'

const COMMAND = fileURLToPath(new URL('../dist/cli.js', import.meta.url))
const VITEST = fileURLToPath(new URL('../node_modules/vitest/vitest.mjs', import.meta.url))
const FIXTURE = fileURLToPath(new URL('../fixtures/demo', import.meta.url))
const INTENDED = {
  'adds an item': /^passed$/,
  'starts empty': /^passed$/,
  'drains the queue': /^failed: AssertionError: expected 2 to be \+0/,
  'decodes a broken file': /^failed: ProcessCrashError: .*SIGSEGV/,
  'knows its formats': /^passed$/,
}

const stock = run('Stock Vitest', ['--pool=forks'])
const isolated = run('With vitest-isolate', [])
console.log('\n======== Side by side\n')
for (const name of Object.keys(INTENDED)) {
  console.log(`${name}\n  stock: ${stock.get(name) ?? 'no result'}\n  pool:  ${isolated.get(name) ?? 'no result'}`)
}
const wrong = Object.keys(INTENDED).filter((name) => !INTENDED[name].test(isolated.get(name)))

console.log('\n======== Why "starts empty" fails on stock Vitest: vitest-isolate run --isolate-explain\n')
const explained = spawnSync(process.execPath, [COMMAND, 'run', 'cart', '--isolate-explain'], {
  cwd: FIXTURE,
  encoding: 'utf8',
})
console.log(explained.stdout)
if (!/Fails after: .*adds an item/.test(explained.stdout)) wrong.push('the polluter')

const { work, create, mustPass } = WORKLOADS.front
console.log(`======== The time of a whole run: ${work}\n`)
let stockSeconds
for (const side of [SIDES.forks, SIDES.test, SIDES.list]) {
  // Each side has a new project, so none finds a cache.
  const { seconds, tests } = await runProject(create(side))
  stockSeconds ??= seconds
  console.log(
    `  ${seconds.toFixed(1).padStart(5)} s  ${(seconds / stockSeconds).toFixed(2)}  ${side.label.replaceAll('`', '')}`,
  )
  if (tests.filter(({ status }) => status === 'passed').length < mustPass) wrong.push(side.label)
}
if (process.platform !== 'linux') console.log('\nOnly Linux forks. docs/platforms.md has the settings for this system.')

console.log(wrong.length === 0 ? '\nThe pool gave the intended outcome.' : `\nNot as intended: ${wrong.join(', ')}`)
process.exitCode = wrong.length === 0 ? 0 : 1

function run(title, args) {
  console.log(`\n======== ${title}`)
  const folder = mkdtempSync(join(tmpdir(), 'vitest-isolate-demo-'))
  const report = join(folder, 'report.json')
  try {
    const reporters = ['--reporter=default', '--reporter=json', `--outputFile.json=${report}`]
    spawnSync(process.execPath, [VITEST, 'run', ...reporters, ...args], { cwd: FIXTURE, stdio: ['ignore', 1, 1] })
    const tests = JSON.parse(readFileSync(report, 'utf8')).testResults.flatMap((file) => file.assertionResults)
    return new Map(tests.map((test) => [test.title, outcomeOf(test)]))
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}

function outcomeOf({ status, failureMessages: [message] }) {
  if (status === 'pending') return 'no result'
  return message ? `${status}: ${message.split('\n')[0]}` : status
}
