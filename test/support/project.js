// Throwaway projects that use the built package, and real Vitest runs in them.
import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { deserialize } from 'node:v8'
import { afterAll, beforeEach, describe, expect, inject, test, vi } from 'vitest'
import { version } from 'vitest/node'
import { IS_WINDOWS, processesWith, trackProcess } from './processes.js'

export const PACKAGE = fileURLToPath(new URL('../..', import.meta.url))
export const ENGINE = inject('engine')
export const VITEST_MAJOR = Number.parseInt(version, 10)
export const VITEST = join(PACKAGE, 'node_modules/vitest/vitest.mjs')
export const RECORDER = fileURLToPath(new URL('recorder.js', import.meta.url))
/** For `expect.poll`. Long, as only a fault makes a test wait for all of it. */
export const PATIENTLY = { timeout: 60_000, interval: 50 }

const IMPORTS = `import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';`
/** Wine has no links, so on Windows a project lies below this package's node_modules and gets a copy of the package. */
const PROJECTS = IS_WINDOWS ? join(PACKAGE, '.scratch') : tmpdir()
/** scripts/qemu.mjs names another Node for the processes that the pool starts. */
const { POOL_NODE } = process.env
const NODE_FLAGS = POOL_NODE ? [`--import=data:text/javascript,process.execPath=${JSON.stringify(POOL_NODE)}`] : []
/** Without a filter, Node 22 on Windows garbles a destination with accents. */
const COPY_ALL = { recursive: true, filter: () => true }
const folders = []
const variables = []

afterAll(() => {
  for (const { pid } of variables.flatMap(processesWith)) process.kill(pid, 'SIGKILL')
  for (const folder of folders) fs.rmSync(folder, { recursive: true, force: true })
})

/** Call it in a suite. Its tests then show the reason as they are skipped. */
export function skipOnWindows(reason) {
  beforeEach(({ skip }) => skip(IS_WINDOWS, reason))
}

/** Like `test.runIf` and `describe.runIf`, but the run shows the reason. A skipped suite shows as one test. */
export function runIf(condition, reason, declare = test) {
  return condition ? declare : (name) => test(name, ({ skip }) => skip(reason))
}

export const testOnFork = runIf(ENGINE === 'fork', 'it needs the fork engine')
export const describeOnFork = runIf(ENGINE === 'fork', 'it needs the fork engine', describe)

/** The source of a test file, with Vitest's usual imports on its first line. */
export function testFile(body) {
  return IMPORTS + body
}

/**
 * `fixture` is a folder under fixtures/, and `files` adds to it. `pool` and `test` are options, as data or as source.
 * A config is written unless one is given, or `pool` is `null`.
 */
export function createProject({ fixture, files = {}, pool = {}, test = {}, name = 'project' }) {
  fs.mkdirSync(PROJECTS, { recursive: true })
  const parent = fs.realpathSync(fs.mkdtempSync(join(PROJECTS, 'vitest-isolate-test-')))
  folders.push(parent)
  const project = new Project(parent, name)
  if (fixture) fs.cpSync(join(PACKAGE, 'fixtures', fixture), project.root, COPY_ALL)
  for (const [path, text] of Object.entries(files)) project.write(path, text)
  if (pool !== null && !project.has('vitest.config.ts')) {
    const [poolSource, testSource] = [pool, test].map((each) =>
      typeof each === 'string' ? each : JSON.stringify(each),
    )
    const options = `{ maxWorkers: 1, testTimeout: 60_000, ...${testSource}, pool: isolatePool(${poolSource}) }`
    project.write(
      'vitest.config.ts',
      `import { isolatePool } from 'vitest-isolate'\nexport default { test: ${options} }`,
    )
  }
  return project
}

export function run({ args, ...options }) {
  return createProject(options).run(args)
}

class Project {
  constructor(parent, name) {
    this.parent = parent
    this.root = join(parent, name)
    this.temporary = join(parent, 'tmp')
    fs.mkdirSync(this.temporary)
    fs.mkdirSync(this.path('node_modules'), { recursive: true })
    const installed = this.path('node_modules/vitest-isolate')
    if (IS_WINDOWS) {
      for (const part of ['dist', 'package.json']) fs.cpSync(join(PACKAGE, part), join(installed, part), COPY_ALL)
    } else {
      fs.symlinkSync(join(PACKAGE, 'node_modules'), join(parent, 'node_modules'))
      fs.symlinkSync(PACKAGE, installed)
    }
    this.write('package.json', '{ "type": "module" }')
  }

  path(file) {
    return join(this.root, file)
  }

  has(file) {
    return fs.existsSync(this.path(file))
  }

  read(file) {
    return fs.readFileSync(this.path(file), 'utf8')
  }

  lines(file) {
    return this.has(file) ? this.read(file).trim().split('\n') : []
  }

  write(file, text) {
    fs.mkdirSync(dirname(this.path(file)), { recursive: true })
    fs.writeFileSync(this.path(file), text)
  }

  unlinkPackage() {
    fs.rmSync(this.path('node_modules/vitest-isolate'), { recursive: true })
  }

  /** Starts Vitest, or another `command`, with exactly these arguments. */
  start(args, { env, command = [process.execPath, ...NODE_FLAGS, VITEST] } = {}) {
    const id = randomUUID()
    const recording = join(this.parent, id)
    const inherited = Object.entries(process.env).filter(([name]) => /^(PATH|HOME|LANG|SYSTEMROOT)$/i.test(name))
    const temporary = { [IS_WINDOWS ? 'TEMP' : 'TMPDIR']: this.temporary }
    const own = { NO_COLOR: '1', ...temporary, RECORDING: recording, VITEST_ISOLATE_ENGINE: ENGINE }
    const child = spawn(command[0], [...command.slice(1), ...args], {
      cwd: this.root,
      env: { ...Object.fromEntries(inherited), ...own, ...env },
      detached: !IS_WINDOWS,
    })
    trackProcess(child.pid, `RECORDING=${recording}`)
    variables.push(`RECORDING=${recording}`)
    const session = { child, output: '', processes: () => processesWith(`RECORDING=${recording}`) }
    const written = { stdout: '', stderr: '' }
    for (const name of Object.keys(written)) {
      child[name].setEncoding('utf8').on('data', (text) => {
        written[name] += text
        // One after the other, as the order in which two pipes are read is chance.
        session.output = written.stdout + written.stderr
      })
    }
    session.ended = once(child, 'close').then(([exitCode, signal]) => {
      const recorded = fs.existsSync(recording) ? deserialize(fs.readFileSync(recording)) : { tests: [], events: [] }
      return new Result({ exitCode, signal, output: session.output, ...recorded })
    })
    return session
  }

  /** `vitest run`, with the promises checked that hold for every run. */
  async run(args = [], options = {}) {
    const session = this.start(['run', '--reporter=default', `--reporter=${RECORDER}`, ...args], options)
    const result = await session.ended
    if (!args.includes('--pool=forks')) {
      await vi.waitFor(() => expect(session.processes(), 'processes left behind').toEqual([]), PATIENTLY)
      result.checkEvents()
    }
    return result
  }

  runStock(args = [], options = {}) {
    return this.run(['--pool=forks', ...args], options)
  }
}

class Result {
  constructor(fields) {
    Object.assign(this, fields)
  }

  get states() {
    return Object.fromEntries(this.tests.map(({ name, state }) => [name, state]))
  }

  test(name) {
    return this.#find(this.tests, name)
  }

  suite(name) {
    return this.#find(this.suites ?? [], name)
  }

  /** The one error of a failed test. */
  error(name) {
    const { state, errors } = this.test(name)
    expect({ state, errors: errors.length }, this.output).toEqual({ state: 'failed', errors: 1 })
    return errors[0]
  }

  count(text) {
    return this.output.split(text).length - 1
  }

  expectAllPassed(count) {
    expect(
      this.tests.map(({ state }) => state),
      this.output,
    ).toEqual(Array(count).fill('passed'))
    expect(this.exitCode, this.output).toBe(0)
  }

  checkEvents() {
    const told = this.events.map(({ event, id }) => `${event} ${id}`)
    expect(told, 'each event once').toEqual([...new Set(told)])
    for (const { id, name, state } of this.tests) {
      expect(state, `the result of "${name}"\n${this.output}`).not.toBe('pending')
      expect(told.findLast((each) => each.endsWith(` ${id}`))).toBe(`CaseResult ${id}`)
    }
  }

  #find(list, name) {
    const found = list.find((each) => each.name === name)
    if (!found) throw new Error(`Nothing is called "${name}" in this run:\n${this.output}`)
    return found
  }
}
