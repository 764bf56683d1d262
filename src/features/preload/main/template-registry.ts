import type { OpenFile } from '../../../main/pool/feature.ts'
import type { Template } from '../../../main/templates/template.ts'
import { LinkedTemplates } from './linked-templates.ts'
import { ListedTemplates } from './listed-templates.ts'

export type Shared = NonNullable<OpenFile['shared']>

/** Where packages keep changing during a run, linking them costs more than it saves. */
const MOST_RESTARTS = 1

/** The templates that files share, each kept by the one that it is forked from. */
export class TemplateRegistry {
  readonly #linked = new Map<Template, { linked: LinkedTemplates; shared: Shared }>()
  readonly #listed = new Map<Template, ListedTemplates>()
  #restarts = 0

  get isLinkingWorthwhile(): boolean {
    return this.#restarts <= MOST_RESTARTS
  }

  linkedBelow(parent: Template, shared: Shared): LinkedTemplates {
    const linked = this.#linked.get(parent)?.linked ?? new LinkedTemplates(parent, shared.sockets)
    this.#linked.set(parent, { linked, shared })
    return linked
  }

  listedBelow(environment: Template, { sockets }: Shared): ListedTemplates {
    const listed = this.#listed.get(environment) ?? new ListedTemplates(sockets)
    this.#listed.set(environment, listed)
    return listed
  }

  /** For an environment below which something was read that is no longer on the disk. */
  retire(environment: Template, { environments }: Shared): void {
    if (environments.retire(environment)) this.#restarts++
  }

  /** A list runs anew in each run. The core is about to close the environments that this one has not used. */
  endRun(): Promise<void> {
    this.#restarts = 0
    return this.#close((parent, { environments }) => !environments.isKept(parent))
  }

  close(): Promise<void> {
    return this.#close(() => true)
  }

  async #close(isDue: (parent: Template, shared: Shared) => boolean): Promise<void> {
    const listed = (await Promise.all([...this.#listed.values()].map((each) => each.templates()))).flat()
    this.#listed.clear()
    const closeLinked = async (parent: Template): Promise<void> => {
      const linked = this.#linked.get(parent)?.linked
      this.#linked.delete(parent)
      await linked?.close()
    }
    // Each is ended before the one that it was forked from.
    await Promise.all(listed.map((template) => closeLinked(template).then(() => template.close())))
    await Promise.all([...this.#linked].map(([parent, { shared }]) => isDue(parent, shared) && closeLinked(parent)))
  }
}
