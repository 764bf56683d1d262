import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from '@babel/parser'
import { expect, test } from 'vitest'
import { PACKAGE } from './support/project.js'

/** The bodies of reports, and the remedies that follow a listed error. */
const NOT_MESSAGES =
  /(\/print|\/notices|\/proposal|explain\/main\/fix\/\w+|closures\/child\/(codec\/\w+|call-codec|write-plan)|^process)\.ts$/
/** These are caught before anyone could read them. */
const INTERNAL = /^(The exports of node:|A shared clean-up does this|The file did not load as before)/
const SENTENCE = /^[\s…]*(\[vitest-isolate\]|vitest-isolate:|[A-Z][a-z]* )(\S* ){2}.*[.:…]\s*$/s

const rows = readFileSync(join(PACKAGE, 'docs/messages.md'), 'utf8').match(/^\| `.*/gm)
const piecesIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, piece]) => piece.trim())

const texts = readdirSync(join(PACKAGE, 'src'), { recursive: true })
  .filter((path) => path.endsWith('.ts'))
  .flatMap((path) => {
    const source = readFileSync(join(PACKAGE, 'src', path), 'utf8')
    const found = []
    JSON.stringify(parse(source, { sourceType: 'module', plugins: ['typescript'] }).program, (_, node) => {
      if (node?.type === 'StringLiteral') found.push(node.value)
      if (node?.type === 'TemplateLiteral') found.push(node.quasis.map(({ value }) => value.cooked).join('…'))
      return node
    })
    return found.map((text) => ({ path: path.replaceAll('\\', '/'), text }))
  })

test('each message in the docs is in the source', () => {
  const pieces = rows.flatMap((row) => piecesIn(row.split(' | ')[0]))
  expect(pieces.filter((piece) => !texts.some(({ text }) => text.includes(piece)))).toEqual([])
})

test('each sentence in the source is in the docs', () => {
  const pieces = rows.flatMap(piecesIn).filter((piece) => piece.includes(' '))
  const sentences = texts.filter(
    ({ path, text }) => SENTENCE.test(text) && !NOT_MESSAGES.test(path) && !INTERNAL.test(text),
  )
  expect(sentences.length).toBeGreaterThan(50)
  expect(sentences.filter(({ text }) => !pieces.some((piece) => text.includes(piece)))).toEqual([])
})
