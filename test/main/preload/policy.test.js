import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { chooseGroup } from '../../../src/main/preload/grouping.ts'
import { importsOf } from '../../../src/main/preload/imports.ts'
import { Lessons } from '../../../src/main/preload/lessons.ts'
import { ModuleGraph } from '../../../src/main/preload/module-graph.ts'

const needs = (packages, modules = '') => ({ packages: [...packages], modules: [...modules] })

describe('chooseGroup', () => {
  const peers = [needs('ab'), needs('ab'), needs('abcdef'), needs('x')]

  test('takes what most files share first, and the largest saving below that', () => {
    expect(chooseGroup(needs('bacdef'), peers, true).packages).toEqual([...'ba'])
    expect(chooseGroup(needs('cdefg'), [needs('c'), needs('c'), needs('cdef')], false).packages).toEqual([...'cdef'])
  })

  test('makes no template for what one file needs, or for a few modules', () => {
    expect(chooseGroup(needs('yz', 'm'), [needs('a', 'm')], true)).toBeUndefined()
    const many = 'abcdefghijklmnop'
    expect(chooseGroup(needs('', many), [needs('', many)], true)).toEqual(needs('', many))
  })

  test('always suits the file and at least one other, in the order of the file', () => {
    const file = fc.shuffledSubarray([...'abcdefg']).map((packages) => needs(packages))
    const suits = (own, others, isFirst) => {
      const { packages } = chooseGroup(own, others, isFirst) ?? needs('')
      const isShared = own.packages.some((id) => others.some((other) => other.packages.includes(id)))
      expect(packages.length > 0).toBe(isShared)
      expect(packages).toEqual(own.packages.filter((id) => packages.includes(id)))
      if (isShared) expect(others.some((other) => packages.every((id) => other.packages.includes(id)))).toBe(true)
    }
    fc.assert(fc.property(file, fc.array(file), fc.boolean(), suits), { seed: 1 })
  })
})

test.for([
  [`vi.mock("a", () => ({}))`, ['a']],
  [`__vi_import_0__.vi.mock('a')`, ['a']],
  [`vi.mock("a", async function () {})`, ['a']],
  [`vi.mock("a", async (importOriginal) => importOriginal())`, []],
  [`vi.mock("a", (load) => load())`, []],
  [`vi.mock("a", { spy: true })`, []],
  [`vi.mock("a", async () => vi.importActual("a"))`, []],
])('%s replaces %j without loading it', ([code, replaced]) => {
  expect(importsOf(code).replaced).toEqual(replaced)
})

test('predicts packages in the order of evaluation, past cycles, mocks and modules that cannot be fetched', async () => {
  const imports = (...urls) => urls.map((url) => `await __vite_ssr_import__("${url}");\n`).join('')
  const sources = {
    '/setup': imports('/node_modules/first', 'node:fs'),
    '/test': `vi.mock("/mocked", () => ({}))\nconst __vi_import_0__ = await __vite_ssr_dynamic_import__("/app");\n${imports('/mocked', '/missing', '/node_modules/last')}`,
    '/app': `${imports('/test', '/node_modules/middle')}const lazy = () => __vite_ssr_dynamic_import__("/node_modules/lazy")`,
    '/mocked': imports('/node_modules/behind-the-mock'),
  }
  const fetched = []
  const server = {
    resolve: async (url) => ({ url, id: url }),
    fetch: async (url) => {
      fetched.push(url)
      if (url.startsWith('/node_modules/')) return { externalize: `file://${url}` }
      return sources[url] && { id: url, code: sources[url] }
    },
  }
  const graph = new ModuleGraph()
  const { packages } = await graph.predict(server, ['/setup', '/test'])
  expect(packages).toEqual(['first', 'middle', 'last'].map((name) => `file:///node_modules/${name}`))
  await graph.predict(server, ['/setup', '/test'])
  expect(fetched).toEqual([...new Set(fetched)])
})

test('one odd file does not end the sharing of a package, and a refused package gives way to its dependencies', () => {
  const lessons = new Lessons()
  lessons.noteReports([
    { id: 'loud', ms: 1, dependencies: ['kit', 'core'], refusal: { reason: 'prints' } },
    { id: 'kit', ms: 500, dependencies: ['inner'] },
  ])
  const mismatch = { kind: 'changed', id: 'kit', reason: 'reads x' }
  lessons.noteMismatch(mismatch, false)
  expect(lessons.shareable(['core', 'loud'])).toEqual(['core', 'kit'])
  lessons.noteMismatch(mismatch, false)
  expect(lessons.shareable(['core', 'loud'])).toEqual(['core', 'inner'])
})
