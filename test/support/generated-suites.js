// Generates test files whose tests do not depend on each other, so that every pool must give them the same results.
import fc from 'fast-check'

const rarely = (arbitrary, odds = 4) => fc.oneof({ arbitrary: fc.constant(undefined), weight: odds }, arbitrary)
const few = (arbitrary, maxLength) => fc.array(arbitrary, { maxLength })
const oneOf = (table) => fc.constantFrom(...Object.keys(table))

/** ID is replaced by a name that no other part of any file has. */
const BODIES = {
  waits: 'await sleep(2)',
  throws: `throw new TypeError('ID')`,
  'throws a string': `throw 'ID'`,
  asserts: `expect({ id: 'ID' }).toEqual({ id: 1 })`,
  soft: `expect.soft('ID').toBe(1); expect.soft('ID').toBe(2)`,
  flaky: `if (task.result.retryCount === 0) throw new Error('ID')`,
  'fails when repeated': `if (task.result.repeatCount === 1) throw new Error('ID')`,
  skips: `skip('ID')`,
  'counts assertions': 'expect.assertions(5)',
  annotates: `await annotate('ID')`,
  'on finished': `onTestFinished(() => { trace(task, 'ID finished'); throw new Error('ID') })`,
  'on failed': `onTestFailed(() => trace(task, 'ID failed'))`,
  'expects to fail': `task.fails = true`,
}
/** On stock Vitest, these find what the test's earlier attempt left: a fixture counts as set up, the test as finished. */
const ONLY_TRIED_ONCE = ['broken', 'counts assertions', 'annotates']
const LEFT_PENDING = {
  harmless: `leave(() => sleep(10))`,
  timer: `leave(() => sleep(10), attempt(task, 'ID'))`,
  timers: `leave(async () => { for (const ms of [1, 5, 5]) await sleep(ms) }, attempt(task, 'ID'))`,
  read: `leave(() => readFile('package.json'), attempt(task, 'ID'))`,
  unreferenced: 'setInterval(() => {}, 5).unref()',
}
/** FAIL is where a hook throws, if it is one that does. */
const HOOKS = {
  beforeAll: `beforeAll(() => { count('ID'); setUp.push('ID'); FAIL })`,
  'beforeAll with a clean-up': `beforeAll(() => () => { count('ID'); FAIL })`,
  afterAll: `afterAll(() => { count('ID'); FAIL })`,
  aroundAll: `aroundAll(async (run) => { count('ID in'); await run(); count('ID out'); FAIL })`,
  beforeEach: `beforeEach(({ task }) => { trace(task, 'ID'); FAIL })`,
  'beforeEach with a clean-up': `beforeEach(({ task }) => () => { trace(task, 'ID'); FAIL })`,
  afterEach: `afterEach(({ task }) => { trace(task, 'ID'); FAIL })`,
  aroundEach: `aroundEach(async (run, { task }) => { trace(task, 'ID in'); await run(); trace(task, 'ID out'); FAIL })`,
}

const HEAD = `import { appendFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { afterAll, afterEach, aroundAll, aroundEach, beforeAll, beforeEach, describe, test as base, vi } from 'vitest'
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
const log = import.meta.filename + process.env.LOG
const count = (line) => appendFileSync(log, line + '\\n')
const trace = (task, step) => { count('step ' + task.id + ' ' + step); task.meta.lastStep = step }
const leave = (work, message) => void work().then(() => { if (message) throw new Error(message) })
const attempt = ({ id, result }, name) => [name, id, result.retryCount, result.repeatCount].join(' ')
const setUp = []
const test = base.extend({
  plain: async ({ task }, use) => { trace(task, 'plain in'); await use(1); trace(task, 'plain out') },
  derived: async ({ plain, task }, use) => { await use(plain + 1); trace(task, 'derived out') },
  broken: async ({}, use) => { throw new Error('in set-up') },
  untidy: async ({}, use) => { await use(1); throw new Error('in teardown') },
  perFile: [async ({}, use) => use(1), { scope: 'file' }],
  perWorker: [async ({}, use) => use(1), { scope: 'worker' }],
})
`

const attempts = { retry: rarely(fc.integer({ min: 1, max: 2 })), repeats: rarely(fc.constant(1), 7) }
const hooks = few(fc.record({ kind: oneOf(HOOKS), fails: rarely(fc.constant(true), 9) }), 3)
const test = fc.record({
  modifier: rarely(fc.constantFrom('skip', 'todo', 'fails', 'fails', 'concurrent', 'concurrent', 'for([1, 2])'), 2),
  isOnly: rarely(fc.constant(true), 60),
  options: fc.record(attempts),
  fixture: rarely(fc.constantFrom('plain', 'derived', 'derived', 'broken', 'untidy', 'perFile', 'perWorker'), 2),
  pending: rarely(oneOf(LEFT_PENDING)),
  bodies: few(oneOf(BODIES), 2),
  timesOut: rarely(fc.constant(true), 30),
})
const children = (depth) =>
  fc.array(depth === 0 ? test : fc.oneof(test, suite(depth - 1)), { minLength: 1, maxLength: 3 })
const suite = (depth) =>
  fc.record({
    modifier: rarely(fc.constantFrom('skip', 'concurrent', 'concurrent')),
    isOnly: rarely(fc.constant(true), 60),
    options: fc.record(attempts),
    isolateSetup: rarely(fc.constantFrom('once', 'once', 'once', 'each'), 1),
    hooks,
    children: children(depth),
  })
const file = fc.record({ hooks: rarely(hooks, 1), children: children(2) })

/**
 * Each file writes a line for each run of a hook or a body, to a log whose name is its own and then $LOG. Lines that start
 * with `step` are a test's, and those that start with `once` are of set-ups that the fork engine shares.
 */
export function generateFiles(numRuns, seed) {
  const files = fc.sample(file, { numRuns, seed, unbiased: true })
  return Object.fromEntries(files.map((each, index) => [`f${index}.test.js`, fileSource(each, `f${index}`)]))
}

function fileSource({ hooks = [], children }, id) {
  const body = scopeSource({ hooks, children }, id, { isShared: false, canShare: hooks.length === 0, setUp: [] })
  // Work that is left only has until the file ends. So that no race decides, this lasts far longer than any of it.
  const last = `base${body.includes('.only') ? '.only' : ''}('${id} outlasts what was left', () => sleep(${body.includes('leave(') ? 500 : 0}))`
  return `${HEAD}${body}\n${last}\n`
}

function scopeSource({ hooks, children }, id, outer) {
  const names = hooks.map(({ kind }, index) => `${outer.isShared && /All/.test(kind) ? 'once ' : ''}${id}.hook${index}`)
  const sources = hooks.map(({ kind, fails }, index) =>
    HOOKS[kind].replace('FAIL', fails ? `throw new Error('ID')` : '').replaceAll('ID', names[index]),
  )
  const scope = { ...outer, setUp: [...outer.setUp, ...names.filter((_, index) => hooks[index].kind === 'beforeAll')] }
  const sourceOf = (child, index) => (child.children ? suiteSource : testSource)(child, `${id}.${index}`, scope)
  return [...sources, ...children.map(sourceOf)].join('\n')
}

function suiteSource({ modifier, isOnly, options, isolateSetup, ...scope }, id, outer) {
  // A set-up is surely shared only if none around it is repeated.
  const isShared = outer.canShare && (isolateSetup ? isolateSetup === 'once' : outer.isShared)
  const body = scopeSource(scope, id, {
    ...outer,
    isShared,
    canShare: isShared,
    triesAgain: triesAgain(options, outer),
  })
  const all = JSON.stringify({ ...options, meta: isolateSetup && { isolateSetup } })
  return `${chain('describe', isOnly, modifier)}('${id}', ${all}, () => {\n${body}\n})`
}

function testSource({ modifier, isOnly, options, fixture, pending, bodies, timesOut }, id, outer) {
  const isFair = (name) => !(ONLY_TRIED_ONCE.includes(name) && triesAgain(options, outer))
  const steps = [
    `trace(task, 'ID')`,
    `expect(setUp).toEqual(expect.arrayContaining(${JSON.stringify(outer.setUp)}))`,
    LEFT_PENDING[pending],
    ...(timesOut ? ['await new Promise(() => {})'] : bodies.filter(isFair).map((name) => BODIES[name])),
  ]
  const body = steps.filter(Boolean).join('; ').replaceAll('ID', id)
  const context = `{ task, expect, skip, annotate, onTestFinished, onTestFailed, ${(isFair(fixture) && fixture) || ''} }`
  const parameters = modifier?.startsWith('for') ? `_, ${context}` : context
  const all = JSON.stringify({ ...options, timeout: timesOut && 20 })
  return `${chain('test', isOnly, modifier)}('${id}', ${all}, async (${parameters}) => { ${body} })`
}

function triesAgain({ retry, repeats }, outer) {
  return Boolean(retry || repeats || outer.triesAgain)
}

function chain(name, isOnly, modifier) {
  return [name, isOnly && 'only', modifier].filter(Boolean).join('.')
}
