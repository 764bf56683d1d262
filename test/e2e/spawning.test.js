import { readdirSync, writeFileSync } from 'node:fs'
import Module from 'node:module'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { createProject, ENGINE, testFile } from '../support/project.js'

describe.runIf(ENGINE === 'spawn')('new Node processes', () => {
  test('share compiled code, which is harmless when damaged, unless V8 counts coverage', async ({ skip }) => {
    skip(!Module.enableCompileCache, 'Node 20 has no compile cache')
    const source = testFile(`
      import Module from 'node:module'
      test('a', ({ task }) => { task.meta.folder = Module.getCompileCacheDir() })`)
    const project = createProject({ files: { 'a.test.ts': source } })
    const folderOf = async (args) => {
      const result = await project.run(args)
      result.expectAllPassed(1)
      return result.test('a').meta.folder
    }
    const folder = await folderOf([])
    expect(folder).toContain(project.path('node_modules'))
    const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
    expect(entries.length).toBeGreaterThan(10)
    for (const { parentPath, name } of entries) writeFileSync(join(parentPath, name), 'damaged '.repeat(100))
    expect(await folderOf([])).toBe(folder)
    expect(await folderOf(['--coverage'])).toBeUndefined()
  })
})
