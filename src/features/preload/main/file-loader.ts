import type { OpenFile } from '../../../main/pool/feature.ts'
import { type Listener, type ProcessEvent, silenced } from '../../../main/process/events.ts'
import type { Owner, TestProcess } from '../../../main/process/test-process.ts'
import { type Load, loadFrom } from '../../../main/templates/file-templates.ts'
import type { Template } from '../../../main/templates/template.ts'
import type { LoadJob } from '../../../shared/wire/jobs.ts'
import type { AfterList, FetchResult, Need } from '../messages.ts'
import type { LinkedTemplates } from './linked-templates.ts'
import { rerunOnChange } from './list.ts'
import { endProcess } from './processes.ts'
import type { Shared, TemplateRegistry } from './template-registry.ts'

const GOES_WITHOUT = 'A file that mocks a module which only the preload list loaded ran without the list:'
const LATE_MOCK = "A file's mock does not reach the listed modules, as a setup file had loaded that module before them:"

/** A template has read what is no longer on the disk. None of the user's code has run in its fork. */
class StaleError extends Error {}

/** Loads one file from the templates that files share, and tells them what it still had to load by itself. */
export class FileLoader {
  readonly #file: OpenFile
  readonly #templates: TemplateRegistry
  readonly #hasFilesLeft: () => boolean
  readonly #linker: Owner
  readonly #releases: (() => void)[] = []
  #list: string[] | undefined
  #loading: { linked: LinkedTemplates; addNeeds(needs: Need[]): void } | undefined

  constructor(file: OpenFile, list: string[] | undefined, templates: TemplateRegistry, hasFilesLeft: () => boolean) {
    this.#file = file
    this.#list = list
    this.#templates = templates
    this.#hasFilesLeft = hasFilesLeft
    this.#linker = linkingOwner(file.owner)
  }

  async load(given: LoadJob, owner: Owner, unshared: Load): ReturnType<Load> {
    const { shared, project, notices } = this.#file
    const job = { ...given, list: this.#list }
    const loaded = await (shared ? this.#loadShared(job, owner, shared) : unshared(job, owner))
    const after = loaded.answer as AfterList | undefined
    if (job.list?.length && after?.list === 'is-mocked') {
      await endProcess(loaded.process)
      this.#list = []
      notices.add(GOES_WITHOUT, undefined, { place: String(after.id) })
      return this.load(given, owner, unshared)
    }
    for (const { filepath } of job.context.files) rerunOnChange(job.list ?? [], filepath, project)
    return loaded
  }

  intercept(event: ProcessEvent, next: Listener): void {
    if (this.#loading && event.type === 'call' && event.method === 'fetch')
      return next({ ...event, answer: (answer) => event.answer(this.#noteFetch(event.args, answer)) })
    if (event.type === 'preload:late-mock')
      return this.#file.notices.add(LATE_MOCK, undefined, { place: String(event.id) })
    if (event.type !== 'preload:needs') return next(event)
    this.#loading?.addNeeds(event.needs.map(String) as Need[])
    if (this.#hasFilesLeft() && this.#templates.isLinkingWorthwhile) this.#loading?.linked.grow(this.#linker)
  }

  close(): void {
    for (const release of this.#releases) release()
  }

  /** For watch mode, where the same files are likely to run again. */
  linkForNextRun(): void {
    const { shared } = this.#file
    const linked = shared && this.#templates.linkedBelow(shared.environment(), shared)
    linked?.demand.expectRepeat()
    linked?.grow(this.#linker)
  }

  async #loadShared(job: LoadJob, owner: Owner, shared: Shared): ReturnType<Load> {
    const environment = shared.environment()
    if (!this.#templates.isLinkingWorthwhile) return loadFrom(environment)(job, owner)
    const below = (parent: Template): Load =>
      loadFrom({ take: (taker, isRepeat) => this.#take([environment, parent], shared, taker, isRepeat) })
    try {
      if (!job.list) return await below(environment)(job, owner)
      const loader = {
        load: below(environment),
        below,
        notices: this.#file.notices,
        hasFilesLeft: this.#hasFilesLeft(),
      }
      return await this.#templates.listedBelow(environment, shared).load(job, owner, loader)
    } catch (error) {
      if (!(error instanceof StaleError)) throw error
      this.#templates.retire(environment, shared)
      return this.#loadShared(job, owner, shared)
    }
  }

  /** `parents` are the environment and the template to start from, which may be the same. */
  async #take(parents: [Template, Template], shared: Shared, owner: Owner, isRepeat = false): Promise<TestProcess> {
    const [above, linked] = parents.map((each) => this.#templates.linkedBelow(each, shared)) as [
      LinkedTemplates,
      LinkedTemplates,
    ]
    if (this.#loading?.linked !== linked) this.#loading = { linked, addNeeds: linked.demand.addFile() }
    const { source, release } = await linked.acquire(this.#linker)
    this.#releases.push(release)
    const process = await source.take(owner, isRepeat)
    const outdated = [...new Set([above, linked])].flatMap(({ transforms }) => transforms.outdated)
    if (await process.prepare({ kind: 'check-links', outdated }, true)) return process
    process.kill()
    throw new StaleError()
  }

  async #noteFetch(args: unknown[], answering: Promise<object>): Promise<object> {
    const answer = await answering
    const url = this.#loading?.linked.transforms.note(this.#file.project.vite, args, (answer as { r?: FetchResult }).r)
    if (url) this.#loading?.addNeeds([`vite ${url}`])
    return answer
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
