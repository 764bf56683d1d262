// How long `--isolate-explain` takes to name one polluter among plain tests, beside the file's ordinary run on the pool.
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { createProject, describeMachine, median, printTable, times } from './project.mjs'

const COMMAND = fileURLToPath(new URL('../dist/cli.js', import.meta.url))
const { values } = parseArgs({
  options: {
    tests: { type: 'string', default: '500' },
    rounds: { type: 'string', default: '3' },
    engine: { type: 'string', default: 'auto' },
    // A later test then cleans up after the polluter.
    hidden: { type: 'boolean', default: false },
  },
})

const lines = times(Number(values.tests), (index) => `test('plain ${index}', () => expect(${index}).toBe(${index}))`)
lines.splice(lines.length / 3, 0, `test('pollutes', () => { process.env.REGION = 'south' })`)
if (values.hidden) lines.splice(lines.length / 2, 0, `test('cleans', () => { delete process.env.REGION })`)
lines.push(`test('suffers', () => expect(process.env.REGION).toBe(undefined))`)
const source = `import { expect, test } from 'vitest'\n${lines.join('\n')}`
const root = createProject({ pool: { engine: values.engine }, files: { 'a.test.js': source } })

const rounds = times(Number(values.rounds), () => {
  const ordinary = secondsOf([], 0)
  const explain = secondsOf(['--isolate-explain', '--isolate-report=findings.json'], 1)
  const { findings } = JSON.parse(readFileSync(join(root, 'findings.json'), 'utf8'))
  const named = findings.map(({ test, culprits, state }) => `${test} ${culprits} ${state[0]}`).join()
  if (named !== 'suffers pollutes process.env.REGION') throw new Error(`Wrong findings: ${JSON.stringify(findings)}`)
  return { ordinary, explain }
})
const [ordinary, explain] = ['ordinary', 'explain'].map((name) => median(rounds.map((round) => round[name])))
console.log(`${describeMachine()}\n`)
printTable(
  ['Plain tests', 'Ordinary run', '--isolate-explain', 'Ratio'],
  [[values.tests, `${ordinary.toFixed(1)} s`, `${explain.toFixed(1)} s`, (explain / ordinary).toFixed(2)]],
)

function secondsOf(args, exitCode) {
  const env = { PATH: process.env.PATH, HOME: process.env.HOME, CI: '1' }
  const started = performance.now()
  const { status, stderr } = spawnSync(process.execPath, [COMMAND, 'run', ...args], {
    cwd: root,
    env,
    encoding: 'utf8',
  })
  if (status !== exitCode) throw new Error(`"run ${args.join(' ')}" exited with ${status}:\n${stderr}`)
  return (performance.now() - started) / 1000
}
