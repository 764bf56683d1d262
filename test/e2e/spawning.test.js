import { readdirSync, writeFileSync } from 'node:fs'
import Module from 'node:module'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { createProject, ENGINE, run, testFile } from '../support/project.js'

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

  test("resolve Vitest's imports once, unless a preloaded module may hook that", async () => {
    const files = {
      'a.test.ts': testFile(
        `test.each([1, 2, 3, 4])('%i', async () => expect((await import('vitest')).test).toBe(test))`,
      ),
      'empty.js': '',
      'boots.js': `
        import { subscribe } from 'node:diagnostics_channel'
        import fs from 'node:fs'
        subscribe('child_process', ({ process: child }) => child.once('spawn', () => {
          const { send } = child
          child.send = (message) => {
            if (message.task) fs.appendFileSync('boots', Object.keys(message.task.resolutions ?? {}).length + '\\n')
            return send.call(child, message)
          }
        }))
        export default class {}`,
    }
    const counts = async (execArgv) => {
      const project = createProject({ files, test: { execArgv } })
      ;(await project.run(['--reporter=./boots.js'])).expectAllPassed(4)
      return project.lines('boots').map(Number)
    }
    expect((await counts([])).at(-1)).toBeGreaterThan(20)
    expect((await counts(['--import=./empty.js'])).at(-1)).toBe(0)
  })

  test('load the file ahead, but only where no test can tell', async ({ skip }) => {
    skip(availableParallelism() < 2, 'it needs an idle core')
    const file = (atLoad, first, second = '') =>
      testFile(`
        import fs from 'node:fs'
        const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms))
        const loaded = Date.now()
        ${atLoad}
        test('first', { timeout: 0 }, async ({ task }) => { ${first}; task.meta.ended = Date.now() })
        test('second', ({ task }) => { task.meta.loaded = loaded; ${second} })`)
    // Only a load of the file asks Vite for a module with a new name, which the plugin counts.
    const countsLoads = `await import(/* @vite-ignore */ './counted.js?' + process.pid + expect.getState().testPath.match(/(\\w+).test.ts/)[1])`
    const untilNextLoad = (name) =>
      `await vi.waitUntil(() => fs.readFileSync('loads', 'utf8').split('${name}').length > 2, { timeout: 100_000 })`
    const files = {
      'vitest.config.ts': `
        import { appendFileSync } from 'node:fs'
        import { isolatePool } from 'vitest-isolate'
        const load = (id) => void (id.includes('counted.js?') && appendFileSync('loads', id.split('?')[1]))
        const plugin = { name: 'loads', load }
        export default { plugins: [plugin], test: { maxWorkers: 1, pool: isolatePool() } }`,
      'counted.js': '',
      data: 'whole',
      'inert.test.ts': file(countsLoads, untilNextLoad('inert')),
      'timer.test.ts': file('setInterval(() => {}, 1000).unref()', 'await wait(1000)'),
      'writer.test.ts': file(
        `const data = fs.readFileSync('data', 'utf8'); ${countsLoads}`,
        `fs.writeFileSync('data', 'broken'); ${untilNextLoad('writer')}; fs.writeFileSync('data', 'whole')`,
        `expect(data).toBe('whole')`,
      ),
    }
    const result = await run({ files })
    result.expectAllPassed(6)
    const [first, second] = result.tests.slice(2, 4).map(({ meta }) => meta)
    expect(second.loaded).toBeGreaterThanOrEqual(first.ended)
  })
})
