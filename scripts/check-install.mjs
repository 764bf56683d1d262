// Installs the package outside the checkout, in each way that users do, and runs its main job there.
import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const PACKAGE = fileURLToPath(new URL('..', import.meta.url))
const bin = (name) => join(PACKAGE, 'node_modules/.bin', name)
const NPM = ['npm', 'install', '--save-dev', '--no-audit', '--no-fund', '--prefer-offline']
const PNPM = [bin('pnpm'), 'add', '--save-dev', '--prefer-offline']

const ESM = {
  'package.json': '{ "type": "module" }',
  'vitest.config.ts': fs.readFileSync(join(PACKAGE, 'fixtures/demo/vitest.config.ts'), 'utf8'),
}
const COMMONJS = {
  'package.json': '{}',
  'vitest.config.cjs': `module.exports = { test: { pool: require('vitest-isolate').isolatePool() } }`,
}
const TESTS = `
import { expect, test } from 'vitest'
import { runInProcess } from 'vitest-isolate/process'
let runs = 0
test.each([1, 2])('starts clean', () => { expect(++runs).toBe(1) })
test('calls', async () => { expect(await runInProcess(() => process.exit(runs + 3))).toMatchObject({ code: 3 }) })
test('crashes', () => { process.kill(process.pid, 'SIGKILL') })
test('fails beside a closure', ({ task }) => { Object.assign(task.meta, { run() {} }); expect(1).toBe(2) })
`
const TYPED = `
import { test } from 'vitest'
import { type IsolateOptions, isolatePool } from 'vitest-isolate'
import { type Ending, runInProcess } from 'vitest-isolate/process'
const options: IsolateOptions = { per: 'file', memoryLimit: '1GB' }
isolatePool(options)
test('typed', { meta: { isolate: 'suite' } }, () => {})
// @ts-expect-error
test('mistyped', { meta: { isolate: 'file' } }, () => {})
runInProcess(async () => 'text', { timeout: 1, env: { A: '1' } }).then((ending: Ending<string>) => {
  if (ending.status === 'returned') ending.value.toUpperCase()
  else if (ending.status === 'exited') ending.code.toFixed()
  // @ts-expect-error
  else ending.value
})
`

const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'vitest-isolate-install-')))
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))
const repository = commitTheCheckout()
const gitUrl = `git+${pathToFileURL(repository)}`
const tarball = join(scratch, run(['npm', 'pack', '--silent', '--pack-destination', scratch], PACKAGE).trim())

check('publint', () => run([bin('publint'), 'run', tarball, '--strict'], scratch))
check('arethetypeswrong', () => run([bin('attw'), tarball, '--no-definitely-typed'], scratch))

check('npm, the tarball, --ignore-scripts, a path with spaces and accents', () => {
  const root = install('mon projét', { ...ESM, 'typed.ts': TYPED }, [...NPM, '--ignore-scripts', tarball])
  expectMainJob(root, 'vitest', 'fork')
  expectMainJob(root, 'vitest', 'spawn')
  expectTypes(root)
})

check('npm, the tarball, a CommonJS project', () => {
  const root = install('commonjs', { ...COMMONJS, 'typed.ts': TYPED }, [...NPM, tarball])
  expectMainJob(root, 'vitest', 'fork')
  expectTypes(root)
  fs.writeFileSync(join(root, 'vitest.config.ts'), ESM['vitest.config.ts'])
  expectMainJob(root, 'vitest', 'fork')
})

check('pnpm, the tarball, the command with no config', () => {
  expectMainJob(install('pnpm', { 'package.json': '{}' }, [...PNPM, tarball]), 'vitest-isolate', 'fork')
})

check('npm, git', () => expectMainJob(install('npm-git', ESM, [...NPM, gitUrl]), 'vitest', 'fork'))

check('pnpm, git', () => {
  const commit = run(['git', 'rev-parse', 'HEAD'], repository).trim()
  const allowed = {
    'pnpm-workspace.yaml': `onlyBuiltDependencies: ['vitest-isolate', 'vitest-isolate@${gitUrl}#${commit}']`,
  }
  expectMainJob(install('pnpm-git', { ...ESM, ...allowed }, [...PNPM, gitUrl]), 'vitest', 'fork')
})

check('npm, git, no compiler', () => {
  const root = install('no-compiler', ESM, [...NPM, gitUrl], { CC: 'no-such-compiler' })
  const built = fs.readdirSync(join(root, 'node_modules/vitest-isolate/dist'), { recursive: true })
  assert.deepEqual(
    built.filter((name) => name.endsWith('.node')),
    [],
  )
  expectMainJob(root, 'vitest', 'auto')
})

function check(name, action) {
  action()
  console.log(`ok  ${name}`)
}

/** A repository of the files as they are now, so that uncommitted changes are checked too. */
function commitTheCheckout() {
  const folder = join(scratch, 'repository')
  const files = run(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], PACKAGE).split('\0')
  for (const file of files.filter((each) => each && fs.existsSync(join(PACKAGE, each)))) {
    fs.cpSync(join(PACKAGE, file), join(folder, file))
  }
  const identity = ['-c', 'user.name=check', '-c', 'user.email=check@localhost', '-c', 'commit.gpgsign=false']
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'check']]) run(['git', ...args], folder)
  return folder
}

function install(name, files, command, env) {
  const root = join(scratch, name)
  for (const [file, text] of Object.entries({ ...files, 'a.test.ts': TESTS })) {
    fs.mkdirSync(dirname(join(root, file)), { recursive: true })
    fs.writeFileSync(join(root, file), text)
  }
  run([...command, 'vitest@4.1'], root, env)
  return root
}

/** The engine `'fork'` is an error where forking does not work. */
function expectMainJob(root, command, engine) {
  const args = ['run', '--reporter=json', '--outputFile=report.json']
  const env = { ...process.env, VITEST_ISOLATE_ENGINE: engine }
  fs.rmSync(join(root, 'report.json'), { force: true })
  const { status, stderr } = spawnSync(join(root, 'node_modules/.bin', command), args, { cwd: root, env })
  assert(fs.existsSync(join(root, 'report.json')), String(stderr))
  const tests = JSON.parse(fs.readFileSync(join(root, 'report.json'), 'utf8')).testResults[0]?.assertionResults ?? []
  const outcomes = tests.map((test) => test.failureMessages[0]?.split(':')[0] ?? test.status)
  assert.deepEqual([status, ...outcomes], [1, 'passed', 'passed', 'passed', 'ProcessCrashError', 'AssertionError'])
}

function expectTypes(root) {
  run([bin('tsc'), '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'typed.ts'], root)
}

function run([command, ...args], cwd, env) {
  try {
    return execFileSync(command, args, { cwd, env: { ...process.env, ...env }, encoding: 'utf8', stdio: 'pipe' })
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}
