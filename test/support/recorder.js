// A reporter that saves what reporters are shown, for the test that started the run.
import { writeFileSync } from 'node:fs'
import { relative } from 'node:path'
import { serialize } from 'node:v8'

export default class Recorder {
  events = []
  logs = []

  constructor() {
    const hooks = ['ModuleQueued', 'ModuleCollected', 'ModuleStart', 'ModuleEnd']
    for (const event of [...hooks, 'SuiteReady', 'SuiteResult', 'CaseReady', 'CaseResult']) {
      this[`onTest${event}`] = (entity) => void this.events.push({ event, id: entity.id, name: this.nameOf(entity) })
    }
  }

  onInit(vitest) {
    this.vitest = vitest
  }

  onUserConsoleLog({ type, content, taskId }) {
    this.logs.push({ type, content, owner: this.vitest.state.idMap.get(taskId)?.name })
  }

  onTestRunEnd(modules, unhandled) {
    const sorted = modules.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId))
    const tests = sorted.flatMap((module) => [...module.children.allTests()].map((test) => this.describeTest(test)))
    const suites = sorted
      .flatMap((module) => [module, ...module.children.allSuites()])
      .map((suite) => ({ name: this.nameOf(suite), state: suite.state(), errors: suite.errors(), meta: suite.meta() }))
    const { events, logs } = this
    const { added, matched, unmatched, updated, unchecked, filesRemoved } = this.vitest.snapshot.summary
    const snapshots = { added, matched, unmatched, updated, unchecked, filesRemoved }
    writeFileSync(process.env.RECORDING, serialize({ tests, suites, unhandled, events, logs, snapshots }))
  }

  describeTest(test) {
    const { state, errors = [], note } = test.result()
    const { retryCount, repeatCount, flaky } = test.diagnostic() ?? {}
    const counts = { retryCount, repeatCount, flaky }
    return {
      id: test.id,
      name: test.name,
      state,
      errors,
      note,
      meta: test.meta(),
      annotations: test.annotations(),
      counts,
    }
  }

  nameOf(entity) {
    return entity.type === 'module' ? relative(this.vitest.config.root, entity.moduleId) : entity.name
  }
}
