import { execFileSync } from 'node:child_process'
import { statfsSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { createProject, PACKAGE, testFile } from '../../support/project.js'

const FORK = { env: { VITEST_ISOLATE_ENGINE: 'fork' } }
const TMPFS = 0x01021994

const usingAddon = (atLoad, count, body = '') =>
  testFile(
    `const addon = require('./native.node'); ${atLoad}; test.each(Array(${count}).fill(0))('%#', async () => { ${body} })`,
  )

function runWithAddon(options) {
  const project = createProject(options)
  const headers = join(PACKAGE, 'node_modules/node-api-headers/include')
  const source = join(PACKAGE, 'fixtures/forking/native.c')
  execFileSync(process.env.CC || 'cc', [
    '-shared',
    '-fPIC',
    '-pthread',
    `-I${headers}`,
    source,
    '-o',
    project.path('native.node'),
  ])
  return project.run([], FORK)
}

test.runIf(process.platform === 'linux')(
  "V8's heap lies side by side, in far fewer page tables than Node's own way",
  async () => {
    const source = testFile(`import fs from 'node:fs'
    globalThis.rows = Array.from({ length: 1_500_000 }, (_, id) => ({ id, half: id / 2 }))
    test('reads', ({ task }) => { task.meta.kB = Number(/VmPTE:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1]) })`)
    const project = createProject({ files: { 'a.test.ts': source } })
    const [forked, stock] = [await project.run([], FORK), await project.runStock()]
    expect(forked.test('reads').meta.kB).toBeLessThan(stock.test('reads').meta.kB / 2)
  },
)

describe.runIf(process.platform === 'linux')('the fork engine, with native code', () => {
  test('steps down for what that does as the file loads', async () => {
    const cases = [
      ['thread', `process.env.UV_THREADPOOL_SIZE = '16'; addon.startThread()`, 'starts a thread'],
      ['memory', 'addon.shareMemory()', 'maps shared memory'],
      ...(statfsSync(tmpdir()).type === TMPFS ? [] : [['disk', 'addon.writeFile()', 'writes to the disk']]),
    ]
    const files = Object.fromEntries(cases.map(([name, code]) => [`${name}.test.ts`, usingAddon(code, 2)]))
    const result = await runWithAddon({ files })
    result.expectAllPassed(cases.length * 2)
    for (const [name, , why] of cases)
      expect(result.output).toMatch(new RegExp(`A file that ${why}.*:\n  ${name}.test.ts`))
  })

  test('spawns where it is preloaded', async () => {
    const files = { 'a.test.ts': usingAddon('', 2), 'preload.cjs': `require('./native.node').startThread()` }
    const result = await runWithAddon({ files, test: { execArgv: ['--require=./preload.cjs'] } })
    result.expectAllPassed(2)
    expect(result.output).toContain('because a preloaded module has a native addon')
  })

  // With native code, a renewed access time counts as a write, so now and then the file steps down and is not forked.
  test('still wipes the page by which it notices a fork, where pages are touched ahead', { retry: 2 }, async () => {
    const files = { 'a.test.ts': usingAddon('addon.fillWipedPage()', 10, 'expect(addon.isWiped()).toBe(true)') }
    ;(await runWithAddon({ files })).expectAllPassed(10)
  })
})
