import { expect, test } from 'vitest'
import { createProject, testFile } from '../../support/project.js'

test("under 'each', the run names a set-up that is slow or cannot be repeated", async () => {
  const files = {
    'slow.test.ts': testFile(
      `describe('seeded', () => { beforeAll(() => new Promise((done) => setTimeout(done, 2000))); test.each([1, 2, 3])('%i', () => {}) })`,
    ),
    'twice.test.ts': testFile(
      `import fs from 'node:fs'; beforeAll(() => fs.mkdirSync('made')); test.each([1, 2])('%i', () => {})`,
    ),
  }
  const { output } = await createProject({ files, test: { maxWorkers: 2 } }).run()
  expect(output).toMatch(/took much of its file's time.*\n {2}slow.test.ts > seeded: beforeAll ran 3 times, in \d/)
  expect(output).toMatch(/failed when it ran again.*\n {2}twice.test.ts\n/)
})
