import type { FileSetting } from '../../../main/open-file.ts'
import type { Owner, Sink } from '../../../main/process/owner.ts'
import type { SocketServer } from '../../../main/process/socket-server.ts'
import type { Environments } from '../../../main/templates/environments.ts'
import type { ProcessSource, Template } from '../../../main/templates/template.ts'
import type { FetchResult, Need } from '../messages.ts'
import { LinkedTemplates } from './linked-templates.ts'

/** Where packages keep changing during a run, linking them costs more than it saves. */
const MOST_RESTARTS = 1

/** What one file is loaded from. */
export interface FileSource extends ProcessSource {
  /** Hears what the file's processes have had to load by themselves. */
  sink: Sink
  /** Call once the file's processes have ended. */
  close(): void
}

/** All that is linked ahead for the files of one Vitest instance. In watch mode templates last from run to run. */
export class Preloads {
  readonly #sockets: SocketServer
  readonly #environments: Environments
  readonly #linked = new Map<Template, LinkedTemplates>()
  #restarts = 0

  constructor(sockets: SocketServer, environments: Environments) {
    this.#sockets = sockets
    this.#environments = environments
  }

  /** `environmentOf` gives the shared template of the file's environment, as it is now. */
  sourceFor({ project, run }: FileSetting, owner: Owner, environmentOf: () => Template): FileSource {
    const silent = linkingOwner(owner)
    const releases: (() => void)[] = []
    let loading: { linked: LinkedTemplates; addNeeds(needs: Need[]): void } | undefined
    const onNeeds = (needs: Need[]): void => {
      loading?.addNeeds(needs)
      if (run.filesLeft(project) > 0 && this.#restarts <= MOST_RESTARTS) loading?.linked.grow(silent)
    }
    const take: ProcessSource['take'] = async (taker, isRepeat) => {
      const environment = environmentOf()
      const linked = this.#below(environment)
      if (loading?.linked !== linked) loading = { linked, addNeeds: linked.demand.addFile() }
      const { source, release } = await linked.acquire(silent)
      releases.push(release)
      const process = await source.take(taker, isRepeat)
      const isCurrent = await process.prepare({ kind: 'check-links', outdated: linked.transforms.outdated }, true)
      if (isCurrent) return process
      // None of the user's code has run yet.
      process.kill()
      if (this.#environments.retire(environment)) this.#restarts++
      return take(taker, isRepeat)
    }
    const onCall: Sink['onCall'] = async (method, args) => {
      const answer = await owner.sink.onCall(method, args)
      const result = (answer as { r?: FetchResult }).r
      const url = method === 'fetch' && loading?.linked.transforms.note(project.vite, args, result)
      if (url) loading?.addNeeds([`vite ${url}`])
      return answer
    }
    const close = (): void => {
      for (const release of releases) release()
      if (!project.vitest.config.watch || run.filesLeft(project) > 0 || run.users.size > 1) return
      loading?.linked.demand.expectRepeat()
      loading?.linked.grow(silent)
    }
    return { take, close, sink: { ...owner.sink, onCall, onNeeds } }
  }

  /** Call as a run ends, before the environments' templates that it has not used are closed. */
  async closeUnused(): Promise<void> {
    this.#restarts = 0
    await this.#close((environment) => !this.#environments.isKept(environment))
  }

  close(): Promise<void> {
    return this.#close(() => true)
  }

  async #close(isDue: (environment: Template) => boolean): Promise<void> {
    const due = [...this.#linked].filter(([environment]) => isDue(environment))
    for (const [environment] of due) this.#linked.delete(environment)
    await Promise.all(due.map(([, linked]) => linked.close()))
  }

  #below(environment: Template): LinkedTemplates {
    const linked = this.#linked.get(environment) ?? new LinkedTemplates(environment, this.#sockets)
    this.#linked.set(environment, linked)
    return linked
  }
}

/** Linking outlasts the file that set it off, and is no part of its output or of its cancellation. */
function linkingOwner({ supervision, sink }: Owner): Owner {
  const ignore = (): void => {}
  return {
    supervision: { ...supervision, active: new Set(), cancelled: new AbortController().signal },
    sink: { ...sink, onLog: ignore, onOutput: ignore, onUnhandled: ignore },
  }
}
