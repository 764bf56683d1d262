import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { createProject, PACKAGE, testFile } from './support/project.js'

const PAGES = ['README.md', ...readdirSync(join(PACKAGE, 'docs')).map((name) => `docs/${name}`)]
const textOf = (page) => readFileSync(join(PACKAGE, page), 'utf8')

/** An example that starts with the name of a file is that file. */
const examplesOf = (page) =>
  [...textOf(page).matchAll(/```ts\n\/\/ (\S+\.ts)\n(.*?)```/gs)].map(([, name, source]) => [name, source])

const CONFIGS = PAGES.flatMap((page) => {
  const others = examplesOf(page).filter(([name]) => name !== 'vitest.config.ts')
  const configs = examplesOf(page).filter(([name]) => name === 'vitest.config.ts')
  return configs.map((config) => ({ page, files: Object.fromEntries([...others, config]) }))
})

test('every config in the docs is named, and so is run', () => {
  expect(CONFIGS).toHaveLength(PAGES.map(textOf).join().split('defineConfig(').length - 1)
})

test.each(CONFIGS)('config %# in $page runs, with the other examples of its page', async ({ files }) => {
  const result = await createProject({ files: { ...files, 'a.test.ts': testFile(`test('runs', () => {})`) } }).run()
  expect(result.states.runs).toBe('passed')
  expect(result.exitCode, result.output).toBe(0)
})

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const broken = [...textOf(page).matchAll(/\]\(([\w/-]+\.md)(?:#([\w-]+))?\)/g)].filter(([, path, anchor]) => {
    const target = join(dirname(page), path)
    if (!existsSync(join(PACKAGE, target))) return true
    const anchors = textOf(target)
      .match(/^#+ .*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .match(/[a-z\d]+/g)
          .join('-'),
      )
    return anchor !== undefined && !anchors.includes(anchor)
  })
  expect(broken.map(([link]) => link)).toEqual([])
})

test('the package exports only what the docs describe', async () => {
  expect(Object.keys(await import('../dist/index.js'))).toEqual(['isolatePool'])
})
