import * as vite from 'vite'
import { expect, test } from 'vitest'
import { annotate } from '../../../../src/features/explain/main/fix/editor.ts'
import { parse } from '../../../../src/features/explain/main/fix/syntax.ts'

/** `§` marks the place that Vitest gives as the location. */
async function edit(marked, { isolate = 'suite', comment = 'Why.', path = 'a.test.ts' } = {}) {
  const lines = marked.slice(0, marked.indexOf('§')).split('\n')
  const source = marked.replace('§', '')
  const location = { line: lines.length, column: lines.at(-1).length + 1 }
  return annotate(source, path, await parse(source, path, vite), [{ isolate, location, comment }])
}

const META = "meta: { isolate: 'suite' }"

test.each([
  ["§describe('a', () => {})", `// Why.\ndescribe('a', { ${META} }, () => {})`],
  ['\t§describe("é😀", body);\r\n', '\t// Why.\r\n\tdescribe("é😀", { meta: { isolate: "suite" } }, body);\r\n'],
  ["§describe('a', { retry: 1 }, f)", `// Why.\ndescribe('a', { ${META}, retry: 1 }, f)`],
  ["§describe('a', {}, f)", `// Why.\ndescribe('a', { ${META} }, f)`],
  ["§describe('a', {\n  retry: 1,\n}, f)", `// Why.\ndescribe('a', {\n  ${META},\n  retry: 1,\n}, f)`],
  ["§describe('a', { 'meta': { id: 1 } }, f)", "// Why.\ndescribe('a', { 'meta': { isolate: 'suite', id: 1 } }, f)"],
  ["§describe('a', () => {}, 5 * SECOND)", `// Why.\ndescribe('a', { timeout: 5 * SECOND, ${META} }, () => {})`],
  [
    "§describe(\n  'a',\n  () => {},\n  10,\n)",
    `// Why.\ndescribe(\n  'a',\n  { timeout: 10, ${META} },\n  () => {},\n)`,
  ],
  ["describe.each<number>([f(1, 2)])§('%i', f)", `// Why.\ndescribe.each<number>([f(1, 2)])('%i', { ${META} }, f)`],
  ["if (x) describe.§skipIf(y)('a', f)", `if (x) describe.skipIf(y)('a', /* Why. */ { ${META} }, f)`],
  ['// @ts-expect-error\n§describe(1, f)', `// Why.\n// @ts-expect-error\ndescribe(1, { ${META} }, f)`],
  [
    "import { describe as group } from 'vitest'\ndescribe('a', () => {\n  §group('b', f)\n})",
    `import { describe as group } from 'vitest'\ndescribe('a', () => {\n  // Why.\n  group('b', { ${META} }, f)\n})`,
  ],
])('%j is annotated', async (source, expected) => {
  expect(await edit(source)).toBe(expected)
})

test('TSX is read as such', async () => {
  const top = 'const a = <T,>(b: T) => <p>{b as string}</p>\n'
  expect(await edit(`${top}§it('a', f)`, { path: 'a.test.tsx', isolate: 'test' })).toBe(
    `${top}// Why.\nit('a', { meta: { isolate: 'test' } }, f)`,
  )
})

test("a file's annotation follows its shebang, and a test's name cannot break out of the comment", async () => {
  const comment = 'a\nb\u2028*/ @vitest-isolate test'
  expect(await edit('#!/bin/node\r\n§let a', { isolate: 'file', comment })).toBe(
    '#!/bin/node\r\n// @vitest-isolate file\r\n// a b * / vitest-isolate test\r\nlet a',
  )
})

test.each([
  ["§describe('a', options, f)", 'its options are not written out'],
  ["§describe('a', { ...options }, f)", 'a spread or a computed key in its options'],
  ["§describe('a', { meta }, f)", 'its meta is not written out'],
  ["§describe('a', { meta: { isolate: 'test' } }, f)", 'says otherwise'],
  ["§describe('a', ...rest)", 'spread'],
  ["§describe('a', (() => {}))", 'parentheses'],
  ["§describe('a', () => {}, timeoutOf(1))", 'its timeout'],
  ["§sharedExamples('a', f)", 'no call of describe or test'],
])('%j is left alone', async (source, reason) => {
  await expect(edit(source)).rejects.toThrow(reason)
})
