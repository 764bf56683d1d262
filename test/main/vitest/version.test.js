import { expect, test } from 'vitest'
import { checkVersion } from '../../../src/main/vitest/version.ts'
import { createProject, testFile } from '../../support/project.js'

test.each(['4.1.0', '4.1.99', '5.0.0-beta.1', '5.1.2'])('Vitest %s is accepted', (version) => {
  expect(checkVersion(version)).toBeUndefined()
})

test.each(['4.12.3', '5.2.0-beta.1', '6.0.0'])('Vitest %s gets a notice', (version) => {
  expect(checkVersion(version)).toContain(`Vitest ${version} is newer than those`)
})

test.each(['3.2.4', '4.0.18'])('Vitest %s gets a clear message', (version) => {
  expect(() => checkVersion(version)).toThrow(`works with Vitest 4.1 and 5, but this is Vitest ${version}`)
})

test('a run gives the notice once, and goes on', async () => {
  const files = {
    'a.test.ts': testFile(`test('a', () => {})`),
    'b.test.ts': testFile(`test('b', () => {})`),
    'newer.js': `export default class { onInit(vitest) { vitest.version = vitest.version.replace(/\\.\\d+/, '.99') } }`,
  }
  const result = await createProject({ files }).run(['--reporter=./newer.js'])
  result.expectAllPassed(2)
  expect(result.count('is newer than those')).toBe(1)
})
