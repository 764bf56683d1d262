import { describe, expect, test } from 'vitest'
import { createProject, testFile, VITEST_MAJOR } from '../../support/project.js'

const FORK = { env: { VITEST_ISOLATE_ENGINE: 'fork' } }

describe.runIf(process.platform === 'linux' && VITEST_MAJOR >= 5)('the fork engine on Vitest 5', () => {
  test('counts the coverage of the processes that concurrent tests start', async () => {
    const names = ['a', 'b', 'c', 'd']
    const source = testFile(`import { execFileSync } from 'node:child_process'
      test.concurrent.for(${JSON.stringify(names)})('%s', (name, { task }) => {
        execFileSync(process.execPath, ['src/tool.js', name])
        task.meta.folder = process.env.NODE_V8_COVERAGE
      })`)
    const tool = `const jobs = {\n${names.map((name) => `${name}() {},\n`).join('')}unused() {},\n}\njobs[process.argv[2]]()`
    const coverage = { enabled: true, autoAttachSubprocess: true, include: ['src/**'], reporter: ['json'] }
    const project = createProject({
      files: { 'a.test.ts': source, 'src/tool.js': tool },
      test: { coverage, maxWorkers: 4 },
    })
    const result = await project.run([], FORK)
    result.expectAllPassed(names.length)
    expect(new Set(result.tests.map(({ meta }) => meta.folder)).size).toBe(names.length)
    const [{ f: calls }] = Object.values(JSON.parse(project.read('coverage/coverage-final.json')))
    expect(Object.values(calls)).toEqual([1, 1, 1, 1, 0])
  })

  test("gives a benchmark a new Node process, which has V8's threads", async () => {
    const source = testFile(`import { readFileSync } from 'node:fs'
      test.for([1, 2])('%i', (_, { bench }) => {
        expect(bench).toBeTypeOf('function')
        expect(readFileSync('/proc/self/cmdline', 'utf8')).not.toContain('--single-threaded')
      })`)
    const project = createProject({ files: { 'a.bench.ts': source }, test: { benchmark: { enabled: true } } })
    ;(await project.run([], FORK)).expectAllPassed(2)
  })
})
