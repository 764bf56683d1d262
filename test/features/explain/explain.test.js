// The cheapest whole search, as each trial starts Node on the spawn engine. main/ has the rest.
import { expect, test } from 'vitest'
import { createProject, ENGINE, testFile } from '../../support/project.js'
import { explain } from './main/support.js'

test('names the test and the state that another needs, in its own file and in another', async () => {
  const files = {
    'cart.ts': 'export const cart = []',
    'a.test.ts': testFile(`import { cart } from './cart'; test('adds', () => void cart.push('tea'))`),
    'b.test.ts': testFile(`import { cart } from './cart'
      test('adds', () => void cart.push('tea'))
      test('pays', () => expect(cart).toContain('tea'))`),
  }
  const { findings, exitCode, output } = await explain(createProject({ files, test: { isolate: false } }))
  const finding = { kind: 'needs', file: 'b.test.ts', test: 'pays', state: ['cart'] }
  expect(findings, output).toEqual([['a.test.ts > adds'], ['adds']].map((culprits) => ({ ...finding, culprits })))
  expect(/b.test.ts: .* 2 tests will take about \d+ s/.test(output)).toBe(ENGINE === 'spawn')
  expect(exitCode).toBe(1)
})
