import type { Feature, FileHooks, OpenFile, RunHooks } from '../../../main/pool/feature.ts'
import { silenced } from '../../../main/process/events.ts'
import type { Owner } from '../../../main/process/test-process.ts'
import type { Environments } from '../../../main/templates/environments.ts'
import type { ProcessSource, Template } from '../../../main/templates/template.ts'
import type { Project } from '../../../main/vitest/project.ts'
import type { FetchResult, Need } from '../messages.ts'
import { LinkedTemplates } from './linked-templates.ts'

/** Where packages keep changing during a run, linking them costs more than it saves. */
const MOST_RESTARTS = 1

export const preload: Feature = (project) => new Preload(project)

/** All that is linked ahead for the files of one Vitest instance. In watch mode templates last from run to run. */
class Preload implements RunHooks {
  readonly #linked = new Map<Template, { linked: LinkedTemplates; environments: Environments }>()
  /** By the name of the project, how many files of this run have yet to start. */
  readonly #filesLeft = new Map<string, number>()
  #openFiles = 0
  #restarts = 0

  constructor(project: Project) {
    project.addReporter({
      onTestRunStart: (specifications) => {
        this.#filesLeft.clear()
        for (const { project } of specifications)
          this.#filesLeft.set(project.name, (this.#filesLeft.get(project.name) ?? 0) + 1)
      },
    })
  }

  openFile({ project, owner, shared }: OpenFile): FileHooks {
    const filesLeft = (): number => this.#filesLeft.get(project.config.name) ?? project.testFiles.length
    this.#filesLeft.set(project.config.name, filesLeft() - 1)
    if (!shared) return {}
    this.#openFiles++
    const linker = linkingOwner(owner)
    const releases: (() => void)[] = []
    let loading: { linked: LinkedTemplates; addNeeds(needs: Need[]): void } | undefined

    const take: ProcessSource['take'] = async (taker, isRepeat) => {
      const environment = shared.environment()
      const linked = this.#below(environment, shared)
      if (loading?.linked !== linked) loading = { linked, addNeeds: linked.demand.addFile() }
      const { source, release } = await linked.acquire(linker)
      releases.push(release)
      const process = await source.take(taker, isRepeat)
      const isCurrent = await process.prepare({ kind: 'check-links', outdated: linked.transforms.outdated }, true)
      if (isCurrent) return process
      // None of the user's code has run yet.
      process.kill()
      if (shared.environments.retire(environment)) this.#restarts++
      return take(taker, isRepeat)
    }
    const noteFetch = async (args: unknown[], answering: Promise<object>): Promise<object> => {
      const answer = await answering
      const url = loading?.linked.transforms.note(project.vite, args, (answer as { r?: FetchResult }).r)
      if (url) loading?.addNeeds([`vite ${url}`])
      return answer
    }
    return {
      source: { take },
      intercept: (event, _, next) => {
        if (event.type === 'call' && event.method === 'fetch')
          return next({ ...event, answer: (answer) => event.answer(noteFetch(event.args, answer)) })
        if (event.type !== 'preload:needs') return next(event)
        loading?.addNeeds(event.needs.map(String) as Need[])
        if (filesLeft() > 0 && this.#restarts <= MOST_RESTARTS) loading?.linked.grow(linker)
      },
      close: () => {
        for (const release of releases) release()
        if (--this.#openFiles > 0 || filesLeft() > 0 || !project.vitest.config.watch) return
        loading?.linked.demand.expectRepeat()
        loading?.linked.grow(linker)
      },
    }
  }

  /** The core is about to close the environments that this run has not used. */
  async endRun(): Promise<string[]> {
    this.#restarts = 0
    await this.#close((environment, environments) => !environments.isKept(environment))
    return []
  }

  close(): Promise<void> {
    return this.#close(() => true)
  }

  async #close(isDue: (environment: Template, environments: Environments) => boolean): Promise<void> {
    const due = [...this.#linked].filter(([environment, { environments }]) => isDue(environment, environments))
    for (const [environment] of due) this.#linked.delete(environment)
    await Promise.all(due.map(([, { linked }]) => linked.close()))
  }

  #below(environment: Template, { sockets, environments }: NonNullable<OpenFile['shared']>): LinkedTemplates {
    const linked = this.#linked.get(environment)?.linked ?? new LinkedTemplates(environment, sockets)
    this.#linked.set(environment, { linked, environments })
    return linked
  }
}

/** Linking outlasts the file that set it off, and is no part of its output, its features or its cancellation. */
function linkingOwner({ supervision, listener }: Owner): Owner {
  const [active, cancelled] = [new Set<never>(), new AbortController().signal]
  return {
    supervision: { ...supervision, active, cancelled, intercept: (event, _, next) => next(event) },
    listener: silenced(listener),
  }
}
