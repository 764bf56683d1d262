// The cheapest whole search, as each trial starts Node on the spawn engine. test/main/explain/ has the rest.
import { expect, test } from 'vitest'
import { createProject, testFile } from '../../support/project.js'
import { explain } from './main/support.js'

test('names the test and the state that another needs', async () => {
  const source = testFile(`
    const cart = []
    test('adds', () => void cart.push('tea'))
    test('pays', () => expect(cart).toEqual(['tea']))`)
  const { findings, exitCode } = await explain(createProject({ files: { 'a.test.ts': source } }))
  expect(findings).toEqual([{ kind: 'needs', file: 'a.test.ts', test: 'pays', culprits: ['adds'], state: ['cart'] }])
  expect(exitCode).toBe(1)
})
