import { expect, test } from 'vitest'
import { resolveOptions } from '../../src/options/options.ts'

const DEFAULTS = {
  per: 'test',
  engine: 'auto',
  preload: true,
  setup: 'each',
  parallel: false,
  memoryLimit: undefined,
  leaks: 'warn',
  sanitize: { maxDepth: 32, maxNodes: 10_000, maxLength: 50_000 },
  superjson: undefined,
}

test('an option that is absent or undefined gets its default', () => {
  expect(resolveOptions(undefined, {})).toEqual(DEFAULTS)
  expect(resolveOptions({ per: undefined, other: undefined, sanitize: { maxDepth: undefined } }, {})).toEqual(DEFAULTS)
})

test('one budget leaves the others at their defaults', () => {
  expect(resolveOptions({ sanitize: { maxDepth: 3 } }, {}).sanitize).toEqual({ ...DEFAULTS.sanitize, maxDepth: 3 })
})

test.each([
  [1234, 1234],
  ['1234', 1234],
  ['512MB', 512e6],
  ['512 mb', 512e6],
  ['1.5GB', 1.5e9],
  ['2GiB', 2 * 2 ** 30],
  ['300M', 300e6],
])('memoryLimit %j is %i bytes', (memoryLimit, bytes) => {
  expect(resolveOptions({ memoryLimit }, {}).memoryLimit.bytes).toBe(bytes)
})

test.each([
  [{ per: 'suite' }, `option "per" must be 'test' or 'file', but it is 'suite'`],
  [{ per: null }, `option "per" must be 'test' or 'file', but it is null`],
  [{ engine: 'vm' }, `option "engine" must be 'auto' or 'spawn' or 'fork', but it is 'vm'`],
  [{ parallel: 'yes' }, `option "parallel" must be false or true, but it is 'yes'`],
  [{ leaks: true }, `option "leaks" must be 'warn' or 'fail' or 'ignore', but it is true`],
  [{ memoryLimit: 'lots' }, /option "memoryLimit" must be a number of bytes.*'lots'/],
  [{ memoryLimit: 0 }, /option "memoryLimit" .* it is 0/],
  [{ memoryLimit: Number.NaN }, /option "memoryLimit" .* it is NaN/],
  [{ sanitize: 5 }, /option "sanitize" must be an object with maxDepth, maxNodes, maxLength, but it is 5/],
  [{ sanitize: { maxNodes: 1.5 } }, /option "sanitize.maxNodes" must be a whole number from 1 up, but it is 1.5/],
  [{ sanitize: { maxDepth: 251 } }, /option "sanitize.maxDepth" must be a whole number from 1 to 250/],
  [{ sanitize: { depth: 1 } }, 'unknown option "sanitize.depth", set to 1. Allowed: maxDepth, maxNodes, maxLength.'],
  [{ superjson: '' }, /option "superjson" must be the path of a module/],
  [{ pre: 'test' }, /unknown option "pre", set to 'test'. Allowed: per, engine/],
  ['file', /the argument of isolatePool must be an object .* it is 'file'/],
])('%j is refused', (given, message) => {
  expect(() => resolveOptions(given, {})).toThrow(message)
})

test('VITEST_ISOLATE_ENGINE overrides the option, unless it is empty', () => {
  expect(resolveOptions({ engine: 'fork' }, { VITEST_ISOLATE_ENGINE: 'spawn' }).engine).toBe('spawn')
  expect(resolveOptions({ engine: 'fork' }, { VITEST_ISOLATE_ENGINE: '' }).engine).toBe('fork')
  expect(() => resolveOptions({}, { VITEST_ISOLATE_ENGINE: 'vm' })).toThrow(/VITEST_ISOLATE_ENGINE must be .* 'vm'/)
  expect(() => resolveOptions({ engine: 'vm' }, { VITEST_ISOLATE_ENGINE: 'spawn' })).toThrow('option "engine"')
})
