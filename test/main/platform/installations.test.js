import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createProject, PACKAGE, testFile } from '../../support/project.js'

const SOURCE = testFile(`let runs = 0; test.each([1, 2])('%i', () => { expect(++runs).toBe(1) })`)

function withoutAddon(source) {
  const project = createProject({ files: { 'a.test.ts': source } })
  project.unlinkPackage()
  const copy = project.path('node_modules/vitest-isolate')
  for (const part of ['dist', 'package.json']) cpSync(join(PACKAGE, part), join(copy, part), { recursive: true })
  rmSync(join(copy, 'dist/native'), { recursive: true })
  return project
}

test('an installation without its addon isolates, and says what it lacks', async ({ skip }) => {
  skip(!['linux', 'win32'].includes(process.platform), 'this system has no addon')
  const result = await withoutAddon(SOURCE).run()
  result.expectAllPassed(2)
  expect(result.count('because this installation has no addon for')).toBe(1)
})

test('without the addon, an error behind work of node:crypto or node:zlib still fails the run', async () => {
  const result = await withoutAddon(
    testFile(`
      import { pbkdf2, randomBytes } from 'node:crypto'
      import zlib from 'node:zlib'
      const fail = (message) => () => { throw new Error(message) }
      test('hashes', () => pbkdf2('a', 'b', 300_000, 8, 'sha256', fail('hashed')))
      test('compresses', () => void zlib.gzip(randomBytes(5e6), fail('compressed')))
      test('reads no output', () => void zlib.createGzip().end(randomBytes(5e6)))
      test('has bad input', () => new Promise((resolve) => zlib.gunzip('no gzip', resolve)))
      test('outlasts them', () => new Promise((resolve) => setTimeout(resolve, 1500)))`),
  ).run()
  expect(result.unhandled.map(({ message }) => message).sort(), result.output).toEqual(['compressed', 'hashed'])
  expect(result.output).not.toContain('cut short')
})

test.each([
  ['/lib/ld-musl-aarch64.so.1', '-musl'],
  ['/usr/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2', ''],
  ['/home/ld-musl-tests/bin/node', ''],
])('a Node that has mapped %s takes the addon with the suffix "%s"', async (path, suffix) => {
  vi.resetModules()
  vi.doMock('node:fs', () => ({ readFileSync: () => `7f00-7f01 r-xp 00000000 fe:00 12    ${path}\n7ff0-7ff1 rw-p\n` }))
  onTestFinished(() => vi.doUnmock('node:fs'))
  const { ADDON_NAME } = await import('../../../src/shared/wire/launch.ts')
  expect(ADDON_NAME).toBe(`linux-${process.arch}${suffix}`)
})
