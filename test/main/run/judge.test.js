import { expect, test } from 'vitest'
import { judge } from '../../../src/main/run/judge.ts'
import { runUnit } from '../../../src/main/run/run-unit.ts'
import { fakeTemplate, OWNER } from '../../support/fake-process.js'
import { fileOf, s, t } from '../../support/trees.js'

test.each([
  ['<file <outer a a=fail >outer >file', 'finished'],
  ['refuse', 'not-started'],
  ['<file <outer a crash', 'tests-died a'],
  ['<file <outer a cancel', 'cancelled a'],
  ['crash', 'suite-died file in its set-up'],
  ['<file crash', 'suite-died file in its set-up'],
  ['<file <outer crash', 'suite-died outer in its set-up'],
  ['<file <outer a a=pass crash', 'suite-died outer'],
  ['<file <outer a a=pass >outer crash', 'suite-died file'],
  ['<file <outer a a=pass >outer >file crash', 'suite-died file'],
  ['<file <outer a a=pass >outer >file error', 'teardown-failed'],
])('%s: %s', async (script, expected) => {
  const leaf = t('a')
  const file = fileOf([s('outer', [leaf])])
  const {
    kind,
    tests = [],
    suite,
    isInSetUp,
  } = judge(await runUnit(fakeTemplate([script]), { leaves: [leaf] }, OWNER), file)
  const words = [kind, ...[...tests].map(([{ name }]) => name), suite?.name, isInSetUp && 'in its set-up']
  expect(words.filter(Boolean).join(' ')).toBe(expected)
})
