import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readAnnotation } from '../../src/options/annotation.ts'
import { holds } from '../support/properties.js'

const read = (source, path = 'a.test.ts') => readAnnotation(source, path)

test.each([
  ['// @vitest-isolate', 'test'],
  ['// @vitest-isolate test', 'test'],
  ['//@vitest-isolate\tFILE', 'file'],
  ['\uFEFF// @vitest-isolate file\r\nlet a\r\n', 'file'],
  ['#!/usr/bin/env node\n// @vitest-isolate file', 'file'],
  ['/* @vitest-isolate file */', 'file'],
  ['/** @vitest-isolate file*/', 'file'],
  ['/** @vitest-isolate */', 'test'],
  ['/**\n * @vitest-isolate\n * file\n */', 'test'],
  ['/** @vitest-isolate @vitest-environment jsdom */', 'test'],
  ['let a = 1 // @vitest-isolate file because they share a cart', 'file'],
  ['// @vitest-isolate file\n// @vitest-isolate File', 'file'],
  ["const quote = /'/; // @vitest-isolate file", 'file'],
  ['const a = "// @vitest-isolate file"', undefined],
  ['const a = `\n// @vitest-isolate file\n`', undefined],
  ['const a = /\\/* @vitest-isolate file */', undefined],
  ['// runs on @vitest-isolate/process', undefined],
  ['// needs vitest-isolate file mode', undefined],
  ['const a = "// @vitest-isolate-file"', undefined],
  ['// @vitest-environment jsdom', undefined],
  ['// see `@vitest-isolate` in the docs', undefined],
  ['', undefined],
])('%j means %s', (source, per) => {
  expect(read(source)).toEqual({ per })
})

test('text in JSX is no comment', () => {
  expect(read('const a = <p>// @vitest-isolate file</p>', 'a.test.tsx')).toEqual({ per: undefined })
  expect(read("const a = <p>it's</p> // @vitest-isolate file", 'a.test.tsx')).toEqual({ per: 'file' })
})

test('an unknown value, or two that disagree, is an error', () => {
  expect(read('// @vitest-isolate suite').error).toBe(
    '@vitest-isolate takes "test" or "file", but this file says "suite".',
  )
  expect(read('// @vitest-isolate\n// @vitest-isolate file').error).toContain('says both')
})

test.each([
  ['@vitest-isolate-file', '"// @vitest-isolate file"'],
  ['@vitest-isolate-test', '"// @vitest-isolate test"'],
  ['@vitest-isolate-suite', "{ meta: { isolate: 'suite' } } on the suite"],
  ...['@vitest-isolated file', '@vitest_isolate file', '@vitest isolate file', '@vitest-isolation: file']
    .concat([
      '@vitest-isloate file',
      '@vitest-isolate.file',
      '@vite-isolate file',
      'vitest-isolate file',
      '@isolate file',
    ])
    .map((text) => [text, '"// @vitest-isolate file"']),
])('%s is a near miss', (text, fix) => {
  const nearMiss = `says "${text}". Write ${fix}.`
  expect(read(`// ${text}\r\nlet a`)).toEqual({ per: undefined, nearMiss })
})

test.each([
  ['a string', `'${'x\\n'.repeat(3e6)}// @vitest-isolate test'`],
  ['a template', `\`\${1}${'x\\`'.repeat(3e6)}\${2}// @vitest-isolate test\``],
  ['a comment', `1 /*${'* '.repeat(4.5e6)}*/`],
])('%s of 9 MB hides no annotation', (_, literal) => {
  expect(read(`const a = ${literal} // @vitest-isolate file`)).toEqual({ per: 'file' })
})

test.each([
  ['a.test.tsx', 'const same = <T,>(value: T) => value'],
  ['a.test.ts', 'const count = <number>value'],
  ['a.test.ts', '@sealed class A { @logged accessor b = 1; constructor(@inject() c) {} }'],
])('%s with %s hides no annotation', (path, code) => {
  expect(read(`${code}\n// @vitest-isolate file`, path)).toEqual({ per: 'file' })
})

test('a file that does not parse gets a notice', () => {
  expect(read('// @vitest-isolate file\nconst = 1').nearMiss).toContain('does not parse')
})

const pieces = ['//', '/*', '*/', '`', '"', "'", '\\', '\n', '\r', '{', '}', '$', '/', '<a>', '</', ' ', 'file', 'test']
const noise = fc.string({
  unit: fc.oneof(fc.constantFrom(...pieces, '@vitest-isolate'), fc.string({ unit: 'binary' })),
})

test('any text gives a value or an error, and never throws', () => {
  holds(
    fc.property(noise, fc.constantFrom('a.ts', 'a.tsx'), (source, path) => {
      const { per, error } = read(source, path)
      expect(typeof error === 'string' || [undefined, 'test', 'file'].includes(per)).toBe(true)
    }),
    1000,
  )
})

test('nothing in a string counts, and nothing in a string hides a comment', () => {
  holds(
    fc.property(noise, (text) => {
      const code = `const a = ${JSON.stringify(`${text} // @vitest-isolate test`)}`
      expect(read(code)).toEqual({ per: undefined })
      expect(read(`${code} // @vitest-isolate file`)).toEqual({ per: 'file' })
    }),
  )
})
