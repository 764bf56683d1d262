import type { SocketServer } from '../../../main/process/socket-server.ts'
import type { Owner } from '../../../main/process/test-process.ts'
import type { FileNotices } from '../../../main/report/file-notices.ts'
import { type Load, loadFrom } from '../../../main/templates/file-templates.ts'
import type { ProcessSource, Template } from '../../../main/templates/template.ts'
import type { LoadJob } from '../../../shared/wire/jobs.ts'
import type { Hazard } from '../../../shared/wire/messages.ts'
import type { AfterList } from '../messages.ts'
import { endProcess, templateOf } from './processes.ts'

interface Loader {
  /** Has a process of the environment do a job. */
  load: Load
  /** The same for a copy of a template, with more linked. */
  below(template: Template): Load
  notices: FileNotices
  /** Whether a template that is made now could serve another file. */
  hasFilesLeft: boolean
}

const SHARES_ID =
  "A setup file or a listed module copied all of process.env, so a worker's files kept the VITEST_WORKER_ID of its first."

/** Without a template, `loaded` is the first file's own load, if that can go on. */
type Built = { template?: Template; loaded?: Awaited<ReturnType<Load>> }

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
    const { template, loaded } = await building
    if (loaded && !known) return loaded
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
      // Something threw, which each file is left to meet.
      this.#unshared.add(String(job.list))
      return after?.list === 'cannot-be-watched'
        ? endProcess(process).then(() => ({}))
        : { loaded: { process, answer } }
    }
    const goOn = async (source: ProcessSource): Promise<Built> => ({ loaded: await loadFrom(source)(job, owner) })
    const stepDown = (hazard: Hazard): void => {
      this.#unshared.add(String(job.list))
      const sentence = `The setup files and the preload list ran again for each file, because one of them ${hazard.reason}:`
      notices.addOfRun(sentence, hazard)
    }
    if (after.hazard) {
      stepDown(owner.supervision.validator.hazard(after.hazard))
      return goOn({ take: async () => process })
    }
    const template = templateOf(process, { sockets: this.#sockets, onHazard: stepDown })
    await template.prepareAhead(owner)
    if (template.isPaused && after.hasCopiedEnv) notices.addOfRun(SHARES_ID)
    return template.isPaused ? { template } : goOn(template)
  }
}
