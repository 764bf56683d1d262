// The projects that the speed benchmark runs.
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { BACK_END, FRONT_END } from './applications.mjs'
import { createProject, NODE_MODULES, times } from './project.mjs'

const WORKERS = 2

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

/** `pool` is the name of a stock pool, or the options of `isolatePool`. */
export const SIDES = {
  forks: { label: 'stock `forks`', pool: 'forks' },
  threads: { label: 'stock `threads`', pool: 'threads' },
  vmThreads: { label: 'stock `vmThreads`', pool: 'vmThreads' },
  test: { label: 'a process per test', pool: {} },
  file: { label: "`per: 'file'`", pool: { per: 'file' } },
  list: { label: 'a process per test, with a list', pool: { preload: ['./warm.ts'] } },
  unshared: { label: '`preload: false`', pool: { preload: false } },
  spawn: { label: "`engine: 'spawn'`", pool: { engine: 'spawn' } },
  together: { label: "`engine: 'spawn'`, with the tests in one file", pool: { engine: 'spawn' }, isOneFile: true },
  parallel: { label: '`parallel: true`', pool: { parallel: true } },
}

const APPLICATION_SIDES = ['threads', 'vmThreads', 'test', 'list', 'file']

export const WORKLOADS = {
  front: { work: 'A React front end, 108 tests in 18 files', sides: APPLICATION_SIDES, ...application(FRONT_END) },
  back: {
    work: 'A Fastify back end, 160 tests in 16 files',
    sides: APPLICATION_SIDES,
    ...application(BACK_END),
  },
  // A few of its tests fail outside its repository, on any pool.
  zod: { work: "zod's own suite", sides: ['threads', 'test', 'file'], mustPass: 1400, create: zodSuite },
  files: { work: '60 files of one plain test', sides: ['threads', 'test', 'spawn'], ...generated(PLAIN, 60, 1) },
  spawnedPlain: { work: '40 files of one plain test, one worker', sides: ['together'], ...generated(PLAIN, 40, 1, 1) },
  spawnedReact: { work: '16 files of one React test, one worker', sides: ['together'], ...generated(REACT, 16, 1, 1) },
  plain: { work: '2,000 plain tests in 4 files', sides: ['test'], ...generated(PLAIN, 4, 500) },
  cpu: { work: '20 CPU-bound tests in one file', sides: ['file', 'parallel'], ...generated(CPU_BOUND, 1, 20) },
}

function application({ tests, test, files }) {
  return {
    mustPass: tests,
    create: ({ pool }) => createProject({ pool, test: { ...test, maxWorkers: WORKERS }, files }),
  }
}

function generated({ head, test, environment }, fileCount, testsPerFile, maxWorkers = WORKERS) {
  const tests = fileCount * testsPerFile
  const create = ({ pool, isOneFile }) => {
    const [count, size] = isOneFile ? [1, tests] : [fileCount, testsPerFile]
    const source = (file) => [head, ...times(size, (n) => test(file + n))].join('\n')
    const files = Object.fromEntries(times(count, (file) => [`${file}.test.ts`, source(file)]))
    return createProject({ pool, test: { environment, maxWorkers }, files })
  }
  return { mustPass: tests, create }
}

function zodSuite({ pool }) {
  const root = createProject({ pool, test: { include: ['src/v4/classic/tests/*.test.ts'], maxWorkers: WORKERS } })
  cpSync(join(NODE_MODULES, 'zod/src'), join(root, 'src'), { recursive: true })
  return root
}
