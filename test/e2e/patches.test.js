import { test } from 'vitest'
import { createProject, testFile } from '../support/project.js'
import { expectSameAsStock } from '../support/stock.js'

test('a mocked file system gets every call, and the pool none', async () => {
  const source = (atLoad) =>
    testFile(`
      import fs from 'node:fs'
      import mock from 'mock-fs'
      ${atLoad}
      afterEach(() => mock.restore())
      test.each([1, 2])('removes a mocked file %i', async () => {
        mock({ 'package.json': 'fake' })
        fs.unlinkSync('package.json')
        console.log('while the disk is mocked')
        await new Promise((resolve) => setTimeout(resolve, 20))
        mock.restore()
        expect(fs.readFileSync('package.json', 'utf8')).toContain('module')
      })`)
  const files = { 'a.test.ts': source(''), 'b.test.ts': source('afterAll(() => mock.restore())') }
  const { pool } = await expectSameAsStock(createProject({ files }))
  pool.expectAllPassed(4)
})

test('inline snapshots find their place behind resolves and rejects', async () => {
  const source = testFile(`
    test('resolves', () => expect(Promise.resolve(7)).resolves.toMatchInlineSnapshot(\`7\`))
    test('rejects', () => expect(Promise.reject(new Error('no'))).rejects.toThrowErrorMatchingInlineSnapshot(\`[Error: no]\`))
    test('differs', () => expect(Promise.resolve(8)).resolves.toMatchInlineSnapshot(\`7\`))`)
  await expectSameAsStock(createProject({ files: { 'a.test.ts': source } }))
})
