import { expect, test } from 'vitest'
import { createProject, ENGINE, RECORDER, VITEST_MAJOR } from '../support/project.js'

const CALLED = `called(1, 2)`
const THROWS = `() => { throw new TypeError('no') }`

/** For each matcher: a subject, arguments under which it passes, and a subject under which those fail. */
const MATCHERS = {
  toBe: ['1', '1', '2'],
  toEqual: ['{ a: [1, new Map([[1, 2]])] }', '{ a: [1, new Map([[1, 2]])] }', '{ a: [1, new Map([[1, 3]])] }'],
  toStrictEqual: ['{ a: 1 }', '{ a: 1 }', '{ a: 1, b: undefined }'],
  toMatchObject: ['{ a: 1, b: 2 }', '{ a: expect.any(Number) }', `{ a: '1', b: 2 }`],
  toMatch: [`'one'`, '/on/', `'two'`],
  toContain: [`'one\\ntwo'`, `'two'`, `'one\\nthree'`],
  toContainEqual: ['[{ a: 1 }]', '{ a: 1 }', '[{ a: 2 }]'],
  toBeTruthy: ['1', '', '0'],
  toBeFalsy: ['0', '', '{}'],
  toBeGreaterThan: ['2n', '1n', '1n'],
  toBeGreaterThanOrEqual: ['1', '1', '0'],
  toBeLessThan: ['0', '1', '1'],
  toBeLessThanOrEqual: ['1', '1', '2'],
  toBeNaN: ['NaN', '', '-0'],
  toBeUndefined: ['undefined', '', 'null'],
  toBeNull: ['null', '', 'undefined'],
  toBeNullable: ['null', '', '0'],
  toBeDefined: ['0', '', 'undefined'],
  toBeTypeOf: ['Symbol()', `'symbol'`, '1'],
  toBeInstanceOf: ['new Date(0)', 'Date', 'new Set([1])'],
  toHaveLength: ['[1]', '1', '[1, 2]'],
  toHaveProperty: ['{ a: { b: 1 } }', `'a.b', 1`, '{ a: { b: 2 } }'],
  toBeCloseTo: ['0.1 + 0.2', '0.3', '0.4'],
  toBeOneOf: ['1', '[1, 2]', '3'],
  toSatisfy: ['1', '(value) => value === 1', '2'],
  ...each(['toHaveBeenCalled', 'toBeCalled', 'toHaveBeenCalledOnce'], ['called(1)', '', 'called()']),
  ...each(['toHaveReturned', 'toReturn'], [CALLED, '', 'called()']),
  ...each(
    ['toHaveBeenCalledTimes', 'toBeCalledTimes', 'toHaveReturnedTimes', 'toReturnTimes'],
    [CALLED, '2', 'called(1)'],
  ),
  ...each(
    ['toHaveBeenCalledWith', 'toBeCalledWith', 'toHaveBeenLastCalledWith', 'lastCalledWith'],
    [CALLED, '2', 'called(3)'],
  ),
  ...each(
    ['toHaveReturnedWith', 'toReturnWith', 'toHaveLastReturnedWith', 'lastReturnedWith'],
    [CALLED, '2', 'called(3)'],
  ),
  ...each(
    ['toHaveBeenNthCalledWith', 'nthCalledWith', 'toHaveNthReturnedWith', 'nthReturnedWith'],
    [CALLED, '1, 1', 'called(3)'],
  ),
  toHaveBeenCalledExactlyOnceWith: ['called(1)', '1', 'called(1, 1)'],
  toHaveBeenCalledBefore: ['first', 'second', 'third'],
  toHaveBeenCalledAfter: ['third', 'second', 'first'],
  toHaveResolved: [CALLED, '', 'called()'],
  toHaveResolvedTimes: [CALLED, '2', 'called(1)'],
  ...each(['toHaveResolvedWith', 'toHaveLastResolvedWith'], [CALLED, '2', 'called(3)']),
  toHaveNthResolvedWith: [CALLED, '1, 1', 'called(3)'],
  ...each(['toThrow', 'toThrowError'], [THROWS, `new TypeError('no')`, `() => { throw new Error('yes') }`]),
  toMatchInlineSnapshot: ['[1]', '`\n[\n  1,\n]\n`', '[2]'],
  toThrowErrorMatchingInlineSnapshot: [THROWS, '`[TypeError: no]`', `() => { throw new Error('yes') }`],
  // Under CI=1 a snapshot that is not there fails, and nothing is written.
  toMatchSnapshot: ['1', '', '2'],
  toThrowErrorMatchingSnapshot: [THROWS, '', '() => {}'],
  toMatchFileSnapshot: [`'text'`, `'text.txt'`, `'other'`],
  ...(VITEST_MAJOR >= 5 && {
    toHaveBeenExhausted: ['behaviour(1)', '', 'behaviour(2)'],
    toBeFasterThan: ['measured(1)', 'measured(2)', 'measured(3)'],
    toBeSlowerThan: ['measured(3)', 'measured(2)', 'measured(1)'],
  }),
  // One of chai's own, and two of the user's.
  equal: ['1', '1', '2'],
  toBeSame: ['{ a: 1 }', '{ a: 1 }', '{ a: 2 }'],
  toBeSameLater: ['{ a: 1 }', '{ a: 1 }', '{ a: 2 }'],
}

const WAYS = {
  plain: (subject) => `expect(${subject})`,
  resolves: (subject) => `expect(Promise.resolve(${subject})).resolves`,
  rejects: (subject) => `expect(Promise.reject(${subject})).rejects`,
  soft: (subject) => `expect.soft(${subject}, 'a note')`,
  'soft resolves': (subject) => `expect.soft(Promise.resolve(${subject})).resolves`,
  poll: (subject) => `expect.poll(() => (${subject}), { timeout: 1, interval: 0 })`,
}

const HEAD = `import { chai, expect, test, vi } from 'vitest'
const called = (...values) => {
  const spy = vi.fn((value) => value)
  for (const value of values) spy(value)
  return spy
}
const behaviour = (value) => {
  const spy = vi.fn()
  const chain = vi.when(spy).calledWith(1).thenReturnOnce(1)
  spy(value)
  return chain
}
const measured = (mean) => ({ latency: { mean }, throughput: { mean: 1 / mean } })
const [first, second, third] = [called(1), called(2), called(3)]
function toBeSame(actual, expected) {
  return { pass: this.equals(actual, expected), message: () => 'not as wanted', actual, expected }
}
expect.extend({ toBeSame, async toBeSameLater(...args) { return toBeSame.apply(this, args) } })
test('names', ({ task }) => {
  task.meta.names = Object.getOwnPropertyNames(chai.Assertion.prototype).filter((name) => /^to[A-Z]/.test(name))
})
test('a poll that throws a string rejects with an error that has it', async () => {
  const failure = await expect.poll(() => Promise.reject('text'), { timeout: 1 }).toBe(1).catch((error) => error)
  expect([failure instanceof Error, failure.message]).toEqual([true, expect.stringContaining('text')])
})
`

// With one process for the file, the engine plays no part.
test.skipIf(ENGINE === 'spawn' && process.platform === 'linux')(
  'every matcher passes and fails as on stock Vitest, behind not, resolves, rejects, soft and poll',
  async () => {
    const lines = Object.keys(MATCHERS).flatMap((matcher) => Object.keys(WAYS).flatMap((way) => testsOf(matcher, way)))
    const files = { 'a.test.js': HEAD + lines.join('\n'), 'text.txt': 'text' }
    const project = createProject({ files, pool: { per: 'file' } })
    // Without a reporter that prints, as a thousand code frames take long.
    const run = (...args) => project.start(['run', `--reporter=${RECORDER}`, ...args], { env: { CI: '1' } }).ended
    const [stock, pool] = [await run('--pool=forks'), await run()]
    expect(pool.tests, pool.output).toHaveLength(lines.length + 2)
    expect(pool.tests.map(gist)).toMatchObject(stock.tests.map(gist))
    expect([pool.exitCode, pool.unhandled, pool.snapshots]).toEqual([1, [], stock.snapshots])
    expect(Object.keys(MATCHERS)).toEqual(expect.arrayContaining(pool.test('names').meta.names))
    for (const matcher of Object.keys(MATCHERS)) {
      expect(pool.test(`plain ${matcher} wrong`).state).toBe('failed')
      if (!/^to(Match|ThrowErrorMatching)Snapshot$/.test(matcher))
        expect(pool.test(`plain ${matcher} right`).errors).toEqual([])
    }
  },
)

function testsOf(matcher, way) {
  const [right, args, wrong] = MATCHERS[matcher]
  const testOf = (not, subject, start = WAYS[way](subject)) => {
    const name = `${way} ${not}${matcher} ${subject === right ? 'right' : 'wrong'}`
    return `test('${name}', async ({ task }) => { await ${start}.${not}${matcher}(${args}); task.meta.wentOn = true })`
  }
  // Vitest 5 polls a snapshot until it is stable, so how one fails depends on the time that it gets.
  if (way === 'poll' && matcher.includes('Snapshot')) return [testOf('', right, `expect.poll(() => (${right}))`)]
  return ['', 'not.'].flatMap((not) => [testOf(not, right), testOf(not, wrong)])
}

function each(names, row) {
  return Object.fromEntries(names.map((name) => [name, row]))
}

function gist({ name, state, meta, errors }) {
  const shown = errors.map((error) => {
    const place = /a\.test\.js:\d+:\d+/.exec(error.stack)?.[0]
    // The pool says where a function in a diff was written, so it tells two spies apart and lists those of `vi.when`.
    const diff = /Called(Before|After)|Exhausted/.test(name) ? '' : error.diff?.replace(/ at a\.test\.js:\d+\]/g, ']')
    // Vitest 4 has no place for a soft failure behind a promise, and the pool has.
    return { name: error.name, message: error.message, cause: error.cause?.message, diff, ...(place && { place }) }
  })
  return { name, state, meta: { wentOn: meta.wentOn }, errors: shown }
}
