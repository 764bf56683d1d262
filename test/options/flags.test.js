import { expect, test } from 'vitest'
import { splitFlags } from '../../src/options/flags.ts'

test.each([
  [['--isolate-per=file'], { per: 'file' }],
  [['--isolate-per', 'file'], { per: 'file' }],
  [['--isolate-parallel'], { parallel: true }],
  [['--isolate-parallel=false'], { parallel: false }],
  [['--no-isolate-parallel'], { parallel: false }],
  [['--isolate-memory-limit=1GB'], { memoryLimit: '1GB' }],
  [['--isolate-memoryLimit=1GB'], { memoryLimit: '1GB' }],
  [['--isolate-sanitize.max-depth=3', '--isolate-sanitize.maxNodes', '9'], { sanitize: { maxDepth: 3, maxNodes: 9 } }],
  [['--isolate-superjson=my types/a=b.ts'], { superjson: 'my types/a=b.ts' }],
])('%j is taken out', (flags, options) => {
  expect(splitFlags(['run', ...flags, 'a.test.ts'])).toEqual({ options, mode: {}, rest: ['run', 'a.test.ts'] })
})

test("the command's modes are no options of the pool", () => {
  const args = ['--isolate-explain', 'a', '--isolate-report', 'my report.json', '--isolate-fix', '--isolate-timings']
  const mode = { explain: true, report: 'my report.json', fix: true, timings: true }
  expect(splitFlags(args)).toEqual({ options: {}, mode, rest: ['a'] })
})

test("Vitest's own flags, and all after --, are left alone", () => {
  const args = ['--isolate', '--no-isolate', '--isolate=false', '-t', 'a b', '--', '--isolate-per=file']
  expect(splitFlags(args)).toEqual({ options: {}, mode: {}, rest: args })
})

test.each([
  [['--isolate-pre=file'], /unknown flag --isolate-pre=file. Allowed: --isolate-per, /],
  [['--isolate-constructor'], 'unknown flag'],
  [['--isolate-explain=a.test.ts'], '--isolate-explain takes no value'],
  [['--isolate-report'], '--isolate-report needs a value: file'],
  [['--no-isolate-per'], 'unknown flag'],
  [['--isolate-per'], '--isolate-per needs a value: test|file'],
  [['--isolate-per', '--bail=1'], '--isolate-per needs a value'],
])('%j is refused', (args, message) => {
  expect(() => splitFlags(args)).toThrow(message)
})
