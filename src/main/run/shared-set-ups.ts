import { tasksIn } from '../../shared/vitest/tasks.ts'
import type { TearDownJob } from '../../shared/wire/jobs.ts'
import type { Scope } from '../plan/plan.ts'
import type { Report } from '../report/report.ts'
import { failure } from '../supervise/endings.ts'
import type { FileTemplates } from '../templates/file-templates.ts'
import type { Template } from '../templates/template.ts'

const LOST = "The process that held this suite's set-up was killed, so the clean-up of that set-up did not run."

/** The set-ups of a file that run once. Each keeps its suite open from its first use until it has been cleaned up. */
export class SharedSetUps {
  readonly #templates: Pick<FileTemplates, 'afterSetUp'>
  readonly #report: Report
  readonly #holds = new Map<Scope, () => void>()

  constructor(templates: Pick<FileTemplates, 'afterSetUp'>, report: Report) {
    this.#templates = templates
    this.#report = report
  }

  use(scope: Scope): Template {
    for (let each: Scope | undefined = scope; each && !this.#holds.has(each); each = each.outerSetUp)
      this.#holds.set(each, this.#report.hold(each.suite))
    return this.#templates.afterSetUp(scope)
  }

  /** `tearDown` is called where a template holds the scope's set-up. Resolves to what lets the suite end. */
  async end(scope: Scope, tearDown: (template: Template, job: TearDownJob) => Promise<void>): Promise<() => void> {
    const release = this.#holds.get(scope)
    if (!release) return () => {}
    const template = this.#templates.afterSetUp(scope)
    if (template.hasDied) this.#report.failSuite(scope.suite, [failure('ProcessCrashError', LOST)])
    const states = [...tasksIn(scope.suite)].flatMap((task): TearDownJob['states'] => {
      const state = this.#report.stateOf(task)
      return state ? [[task.id, state]] : []
    })
    if (template.isPaused) await tearDown(template, { kind: 'tear-down', states })
    return release
  }
}
