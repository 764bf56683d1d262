import { expect, test } from 'vitest'
import { checkVersion } from '../../../src/main/vitest/version.ts'

test.each(['4.1.0', '4.12.3', '5.0.0-beta.1', '5.1.2'])('Vitest %s is accepted', (version) => {
  expect(() => checkVersion(version)).not.toThrow()
})

test.each(['3.2.4', '4.0.18', '6.0.0'])('Vitest %s gets a clear message', (version) => {
  expect(() => checkVersion(version)).toThrow(`works with Vitest 4.1 and 5, but this is Vitest ${version}`)
})
