import { expect, test } from 'vitest'
import { createProject, ENGINE, testFile } from '../support/project.js'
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

test('memfs, nock, msw, sinon, graceful-fs and zone.js work as on stock Vitest', async () => {
  const project = createProject({ fixture: 'patches' })
  const { pool } = await expectSameAsStock(project)
  const failed = pool.tests.filter(({ state }) => state !== 'passed').map(({ name }) => name)
  expect(failed, pool.output).toEqual(['a failure is reported under them', 'a failure is reported in a zone'])
  expect(pool.tests).toHaveLength(16)
  if (ENGINE === 'fork') expect(pool.output).toContain(', 0 files stepped down')
  expect(project.read('package.json')).toContain('module')
})

test('a stub of a built-in reaches its named imports exactly where it does on stock Vitest', async () => {
  const source = testFile(`
    import { builtinModules, createRequire } from 'node:module'
    import os, { EOL } from 'node:os'
    const require = createRequire(import.meta.url)
    const ids = builtinModules.filter((id) => !/^(_|node:|sys$|punycode$|wasi$|domain$|repl$|trace_events$)/.test(id))
    const reaches = async (id) => {
      const exports = require(id)
      const isPlain = (name) => Object.getOwnPropertyDescriptor(exports, name).writable
      const name = Object.keys(exports).findLast((name) => isPlain(name) && typeof exports[name] === 'function')
      if (!name) return undefined
      const stub = (exports[name] = new Proxy(exports[name], {}))
      return (await import('node:' + id))[name] === stub
    }
    const reached = async () => {
      const found = []
      for (const id of ids) if (await reaches(id)) found.push(id)
      return found
    }
    vi.spyOn(os, 'EOL', 'get').mockReturnValue('stubbed')
    const atLoad = AT_LOAD && (await reached())
    test('imports', async ({ task }) => {
      Object.assign(task.meta, { EOL, reached: atLoad || (await reached()) })
    })
    test('another', () => {})`)
  const files = { 'a.test.ts': source.replace('AT_LOAD', 'true'), 'b.test.ts': source.replace('AT_LOAD', 'false') }
  const { pool } = await expectSameAsStock(createProject({ files }))
  expect(pool.tests[0].meta.reached).toContain('child_process')
  expect(pool.tests[0].meta.reached).not.toContain('fs')
})

test('the counters of a process never go back, and it has a channel to its parent', async () => {
  const source = testFile(`
    import * as named from 'node:process'
    const readers = ['cpuUsage', 'threadCpuUsage', 'resourceUsage'].filter((name) => name in process)
    const read = (from) => [...readers.map((name) => from[name]()), { uptime: from.uptime(), now: performance.now() }]
    const atLoad = read(process)
    test.each([[process], [named]])('%#', (from) => {
      read(from).forEach((counters, index) => {
        for (const key in counters) expect(counters[key], key).toBeGreaterThanOrEqual(atLoad[index][key])
      })
      expect(from.cpuUsage(atLoad[0]).user).toBeGreaterThanOrEqual(0)
      process.channel.unref()
      process.channel.ref()
    })`)
  ;(await createProject({ files: { 'a.test.ts': source } }).run()).expectAllPassed(2)
})

test("the user's additions to built-ins last until a worker's fixtures and the environment are torn down", async () => {
  const tearDown = (name) =>
    `fs.appendFileSync('torn-down', ['${name}'.should.be.a('string') && '${name}', [].last, '\\n'].join(' '))`
  const files = {
    'environment.ts': `import fs from 'node:fs'
      export default { name: 'own', viteEnvironment: 'ssr', setup: () => ({ teardown: () => ${tearDown('environment')} }) }`,
    'a.test.ts': `import fs from 'node:fs'; import { chai, test } from 'vitest'
      chai.should()
      Array.prototype.last = 'added'
      const own = test.extend({ held: [async ({}, use) => { await use(1); ${tearDown('fixture')} }, { scope: 'worker' }] })
      own.for([1, 2])('%i', (_, { held }) => held.should.equal(1))`,
  }
  const project = createProject({ files, test: { environment: './environment.ts' } })
  ;(await project.run()).expectAllPassed(2)
  expect(new Set(project.lines('torn-down').map((line) => line.trim()))).toEqual(
    new Set(['environment added', 'fixture added']),
  )
})
