// The projects that the speed benchmark runs.
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { createProject, NODE_MODULES, times } from './project.mjs'

const PLAIN = {
  head: `import { expect, test } from 'vitest'`,
  test: (n) =>
    `test('adds ${n}', () => { expect({ sum: ${n} + 1, tags: ['a'] }).toEqual({ sum: ${n + 1}, tags: ['a'] }) })`,
}

const REACT = {
  environment: 'jsdom',
  head: `import { act, createElement, useState } from 'react'
import { createRoot } from 'react-dom/client'
import { expect, test } from 'vitest'
globalThis.IS_REACT_ACT_ENVIRONMENT = true
function Counter({ start }) {
  const [count, setCount] = useState(start)
  return createElement('button', { onClick: () => setCount(count + 1) }, count)
}`,
  test: (n) => `test('counts from ${n}', () => {
  const host = document.body.appendChild(document.createElement('div'))
  act(() => createRoot(host).render(createElement(Counter, { start: ${n} })))
  act(() => host.querySelector('button').click())
  expect(host.textContent).toBe('${n + 1}')
})`,
}

const CPU_BOUND = {
  head: `import { expect, test } from 'vitest'
function churn(seed) {
  let state = seed + 1
  for (let step = 0; step < 2e8; step++) state = (Math.imul(state, 1664525) + 1013904223) | 0
  return state
}`,
  test: (n) => `test('churns ${n}', () => { expect(churn(${n})).toBeTypeOf('number') })`,
}

export const WORKLOADS = {
  plain: () => generated(PLAIN, {}, 1, 500),
  plainStock: () => generated(PLAIN, 'forks', 100, 1),
  plainSpawn: () => generated(PLAIN, { engine: 'spawn' }, 1, 500),
  plainPerFile: () => generated(PLAIN, { per: 'file' }, 100, 1),
  plain5000: () => generated(PLAIN, {}, 1, 5000),
  react: () => generated(REACT, {}, 1, 200),
  reactStock: () => generated(REACT, 'forks', 30, 1),
  cpu: () => generated(CPU_BOUND, { parallel: true }, 1, 40, 2),
  cpuStock: () => generated(CPU_BOUND, 'forks', 1, 40, 2),
  zod: () => zodSuite({}),
  zodStock: () => zodSuite('forks'),
}

function generated({ head, test, environment }, pool, fileCount, testsPerFile, maxWorkers = 1) {
  const source = (file) => [head, ...times(testsPerFile, (n) => test(file + n))].join('\n')
  const files = Object.fromEntries(times(fileCount, (file) => [`${file}.test.ts`, source(file)]))
  return { root: createProject({ pool, test: { environment, maxWorkers }, files }), mustPass: fileCount * testsPerFile }
}

/** The zod package ships its own suite. A few of its tests fail outside its repository, on any pool. */
function zodSuite(pool) {
  const root = createProject({ pool, test: { include: ['src/v4/classic/tests/*.test.ts'], maxWorkers: 1 } })
  cpSync(join(NODE_MODULES, 'zod/src'), join(root, 'src'), { recursive: true })
  return { root, mustPass: 1400 }
}
