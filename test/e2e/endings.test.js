import { readdirSync } from 'node:fs'
import { describe, expect, test, vi } from 'vitest'
import { IS_WINDOWS, isAlive } from '../support/processes.js'
import { createProject, PATIENTLY, runIf, testFile } from '../support/project.js'

const SNAPSHOT = '// Vitest Snapshot v1, https://vitest.dev/guide/snapshot.html\n\nexports[`later 1`] = `1`;\n'
const SPINS = testFile(`
  import { spawn } from 'node:child_process'
  import { writeFileSync } from 'node:fs'
  test('spins', { timeout: 0 }, () => {
    spawn(process.execPath, ['-e', 'setTimeout(Date, 603_000)'], { detached: true, env: { RECORDING: process.env.RECORDING } })
    // Long enough for the pool to have looked at it, as it has no marker.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000)
    writeFileSync('spinning', String(process.pid))
    for (;;);
  })
  test('later', () => expect(1).toMatchSnapshot())`)

async function whileSpinning(project, args) {
  const session = project.start(args)
  const isSpinning = () => project.has('spinning') && project.read('spinning')
  await vi.waitFor(() => expect(isSpinning(), session.output).toBeTruthy(), PATIENTLY)
  return session
}

describe('nothing outlives a run whose test spins', () => {
  test.for([
    ['Ctrl-C', (pid) => process.kill(-pid, 'SIGINT')],
    ['SIGTERM', (pid) => process.kill(pid, 'SIGTERM')],
    ['SIGKILL', (pid) => process.kill(pid, 'SIGKILL')],
  ])('after %s', async ([name, end], { skip }) => {
    skip(IS_WINDOWS && name !== 'SIGKILL', 'every signal that Node sends on Windows is a kill')
    const project = createProject({ files: { 'a.test.ts': SPINS, '__snapshots__/a.test.ts.snap': SNAPSHOT } })
    const session = await whileSpinning(project, ['run', '-u'])
    end(session.child.pid)
    const { exitCode, signal } = await session.ended
    expect(signal ?? exitCode).toBeTruthy()
    await expect.poll(session.processes, PATIENTLY).toEqual([])
    expect(readdirSync(project.temporary)).toEqual([])
    expect(project.read('__snapshots__/a.test.ts.snap')).toBe(SNAPSHOT)
  })

  runIf(process.platform === 'linux', 'it finds the reaper through /proc')(
    'after SIGKILL, with the reaper killed first',
    async () => {
      const project = createProject({ files: { 'a.test.ts': SPINS } })
      const session = await whileSpinning(project, ['run'])
      process.kill(session.processes().find(({ command }) => command.includes('reaper-script')).pid, 'SIGKILL')
      session.child.kill('SIGKILL')
      await expect.poll(() => isAlive(project.read('spinning')), PATIENTLY).toBe(false)
    },
  )

  test('after --bail', async () => {
    const fails = testFile(`
      import { existsSync } from 'node:fs'
      test('fails', { timeout: 0 }, async () => {
        await vi.waitUntil(() => existsSync('spinning'), { timeout: 100_000 })
        expect.unreachable()
      })`)
    const project = createProject({ files: { 'a.test.ts': SPINS, 'b.test.ts': fails }, test: { maxWorkers: 2 } })
    const result = await project.run(['--bail=1'])
    expect(result.states).toEqual({ spins: 'skipped', later: 'skipped', fails: 'failed' })
    expect(readdirSync(project.temporary)).toEqual([])
  })

  test('after a restart in watch mode, which then goes on', async () => {
    const project = createProject({ files: { 'a.test.ts': SPINS } })
    const session = await whileSpinning(project, ['--watch'])
    const spinner = project.read('spinning')
    project.write('a.test.ts', testFile(`test('a', () => console.log('mended'))`))
    project.write('vitest.config.ts', `${project.read('vitest.config.ts')}\n`)
    await expect.poll(() => session.output, PATIENTLY).toContain('mended')
    expect(session.output).not.toContain('Error')
    await expect.poll(() => isAlive(spinner), PATIENTLY).toBe(false)
    session.child.kill()
    await session.ended
    await expect.poll(session.processes, PATIENTLY).toEqual([])
  })
})
