import { expect, test } from 'vitest'
import { findBadAnnotation, planFile } from '../../../src/main/plan/plan.ts'
import { fileOf, namesOf, SETTINGS, s, t } from '../../support/trees.js'

const annotated = (meta) => ({ meta })

/** A scope is in brackets, and marked where it shares its set-up. Concurrent nodes are joined by bars. */
function draw(node) {
  if (node.kind !== 'scope') return node.kind === 'unit' ? namesOf(node) : `-${node.task.name}`
  const groups = node.groups.map(({ concurrent, nodes }) => nodes.map(draw).join(concurrent ? '|' : ' '))
  return `${node.sharesSetUp ? '*' : ''}[${groups.join(' ').trim()}]`
}

test.each([
  ['a process for each test', [t('a'), s('outer', [t('b'), t('c')])], {}, '[a [b c]]'],
  ['none for a skipped one', [t('a', { mode: 'skip' }), t('b')], {}, '[-a b]'],
  ['one for a suite', [s('outer', [t('a'), s('inner', [t('b')])], annotated({ isolate: 'suite' }))], {}, '[[a+b []]]'],
  ['the rest of a file', [t('a'), t('b', annotated({ isolate: 'test' })), t('c')], { per: 'file' }, '[a+c b]'],
  ['concurrent runs', [t('a', { concurrent: true }), t('b', { concurrent: true }), t('c')], {}, '[a|b c]'],
  ['a shared set-up', [t('a'), s('outer', [t('b')]), s('bare', [t('c')])], { setup: 'once' }, '*[a *[b] [c]]'],
  [
    'an inherited annotation',
    [s('outer', [s('inner', [t('a')])], annotated({ isolateSetup: 'once' }))],
    {},
    '[*[*[a]]]',
  ],
  ['an overridden option', [s('outer', [t('a')], annotated({ isolateSetup: 'each' }))], { setup: 'once' }, '*[[a]]'],
  [
    'templates in turn under repeated hooks',
    ['outer', 'inner'].map((name) =>
      s(name, [t(`${name}s`)], { concurrent: true, ...annotated({ isolateSetup: 'once' }) }),
    ),
    {},
    '[*[outers] *[inners]]',
  ],
  ['no template for one process', [t('a'), t('b')], { setup: 'once', per: 'file' }, '[a+b]'],
  ['none for nothing to run', [s('outer', [t('a', { mode: 'skip' })])], { setup: 'once' }, '[[-a]]'],
])('%s', (_, tasks, settings, expected) => {
  expect(draw(planFile(fileOf(tasks), { ...SETTINGS, ...settings }).root)).toBe(expected)
})

test('a unit knows its template', () => {
  const outer = s('outer', [t('a', { repeats: 2 }), s('inner', [t('b')], annotated({ isolateSetup: 'each' }))])
  const plan = planFile(fileOf([outer, t('c')], annotated({ isolateSetup: 'once' })), SETTINGS)
  expect(plan.units.map((unit) => [namesOf(unit), unit.setUp.suite.name])).toEqual([
    ['a', 'outer'],
    ['b', 'outer'],
    ['c', 'file'],
  ])
  expect([plan.takes, plan.root.takes, plan.units[0].setUp.takes]).toEqual([1, 2, 4])
})

test.each([
  [{ isolate: 'file' }, `meta.isolate must be 'test' or 'suite', but on "a" it is 'file'.`],
  [{ isolateSetup: true }, `meta.isolateSetup must be 'each' or 'once', but on "a" it is true.`],
  [{ isolate: 'test', isolateSetup: 'once' }, undefined],
])('the annotation %j', (meta, message) => {
  expect(findBadAnnotation(fileOf([t('a', { meta })]))).toBe(message)
})
