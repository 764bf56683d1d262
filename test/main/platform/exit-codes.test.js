import { expect, test } from 'vitest'
import { describeExitCode } from '../../../src/main/platform/exit-codes.ts'

test.each([
  [3221225477, 'win32', '0xC0000005 (STATUS_ACCESS_VIOLATION, a fault in native code)'],
  [-1073741571, 'win32', '0xC00000FD (STATUS_STACK_OVERFLOW, a full native stack)'],
  [0xc0000999, 'win32', '0xC0000999'],
  [134, 'win32', '134 (an abort, which is SIGABRT on other systems)'],
  [3, 'win32', '3'],
  [134, 'linux', '134'],
])('%i on %s reads as %s', (code, system, text) => {
  expect(describeExitCode(code, system)).toBe(text)
})
