import { test } from 'vitest'
import { createProject, testFile } from '../../support/project.js'

test("no test is the first in its process to run Vitest's runner, whose compiling would count as its time", async () => {
  const files = {
    'environment.ts': `import { Session } from 'node:inspector'
      export default { name: 'counting', viteEnvironment: 'ssr', setup(global) {
        const session = new Session()
        session.connect()
        session.post('Profiler.enable')
        session.post('Profiler.startPreciseCoverage', { callCount: true })
        global.callsOf = (name) => {
          let scripts
          session.post('Profiler.takePreciseCoverage', (_, { result }) => { scripts = result })
          session.disconnect()
          const named = scripts.flatMap(({ functions }) => functions).filter(({ functionName }) => functionName === name)
          return named.reduce((sum, { ranges }) => sum + ranges[0].count, 0)
        }
        return { teardown() {} }
      } }`,
    'a.test.ts': testFile(`const calls = callsOf('runTest')
      test.each([1, 2])('%i', () => expect(calls).toBeGreaterThan(0))`),
  }
  ;(await createProject({ files, test: { environment: './environment.ts' } }).run()).expectAllPassed(2)
})
