import type { SocketServer } from '../../../main/process/socket-server.ts'
import type { Owner, TestProcess } from '../../../main/process/test-process.ts'
import type { FileNotices } from '../../../main/report/file-notices.ts'
import { type Load, loadFrom } from '../../../main/templates/file-templates.ts'
import type { Template } from '../../../main/templates/template.ts'
import type { LoadJob } from '../../../shared/wire/jobs.ts'
import type { Hazard } from '../../../shared/wire/messages.ts'
import type { AfterList } from '../messages.ts'
import { templateOf } from './linked-templates.ts'

interface Loader {
  /** Has a process of the environment do a job. */
  load: Load
  /** The same for a copy of a template, with more linked. */
  below(template: Template): Load
  notices: FileNotices
  /** Whether a template that is made now could serve another file. */
  hasFilesLeft: boolean
}

/** The first process is a copy, or else the very one that could not be copied. */
type Built = { template?: Template; first?: TestProcess }

/**
 * Below one environment, the templates in which the setup files and a list have run. Each worker has its own, so that
 * files which run side by side never share a name that was made from a pid, a random value or `VITEST_POOL_ID`.
 */
export class ListedTemplates {
  readonly #sockets: SocketServer
  readonly #built = new Map<string, Promise<Built>>()
  /** The lists that run for each file. */
  readonly #unshared = new Set<string>()

  constructor(sockets: SocketServer) {
    this.#sockets = sockets
  }

  async load(job: LoadJob, owner: Owner, loader: Loader): ReturnType<Load> {
    const key = JSON.stringify([job.ids.pool, job.list])
    const known = this.#built.get(key)
    if (!known && (!loader.hasFilesLeft || this.#unshared.has(String(job.list)))) return loader.load(job, owner)
    const building = known ?? this.#build(job, owner, loader)
    this.#built.set(
      key,
      building.catch(() => ({})),
    )
    const { template, first } = await building
    if (first && !known) return loadFrom({ take: async () => first })(job, owner)
    if (template && !template.isPaused) this.#built.delete(key)
    return template?.isPaused ? loader.below(template)(job, owner) : loader.load(job, owner)
  }

  async templates(): Promise<Template[]> {
    return (await Promise.all(this.#built.values())).flatMap(({ template }) => template ?? [])
  }

  async #build(job: LoadJob, owner: Owner, { load, notices }: Loader): Promise<Built> {
    const { process, answer } = await load({ ...job, isShared: true, stopsAfterList: true }, owner)
    const after = answer as AfterList | undefined
    if (after?.list !== 'has-run') {
      // Something threw. Each file is left to meet that, with nothing watching what it reads.
      this.#unshared.add(String(job.list))
      process.kill()
      return {}
    }
    const stepDown = (hazard: Hazard): void => {
      this.#unshared.add(String(job.list))
      const sentence = `The setup files and the preload list ran again for each file, because one of them ${hazard.reason}:`
      notices.addHazard(sentence, hazard)
    }
    if (after.hazard) {
      stepDown(owner.supervision.validator.hazard(after.hazard))
      return { first: process }
    }
    const template = templateOf(process, { sockets: this.#sockets, onHazard: stepDown })
    await template.prepareAhead(owner)
    return template.isPaused ? { template } : { first: await template.take(owner, job.isRepeat) }
  }
}
