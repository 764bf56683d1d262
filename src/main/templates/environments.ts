import { BUILT_IN_ENVIRONMENTS } from '../../shared/vitest/environments.ts'
import type { StartJob } from '../../shared/wire/jobs.ts'
import type { SocketServer } from '../process/socket-server.ts'
import type { StartRequest } from '../vitest/requests.ts'
import { type ProcessSource, Template } from './template.ts'

type Settings = Omit<StartJob, 'kind' | 'isShared'>

/** Templates in which the test environment and Vitest's globals are set up, and no file is loaded. */
export class Environments {
  readonly #sockets: SocketServer
  readonly #uses = new WeakMap<Template, number>()
  readonly #retired: Template[] = []
  readonly #shared = new Map<ProcessSource, Map<string, { template: Template; isUsed: boolean }>>()

  constructor(sockets: SocketServer) {
    this.#sockets = sockets
  }

  /** With `mayShare`, the one that all files with these settings are forked from. */
  get(root: ProcessSource, settings: Settings, mayShare: boolean): Template {
    const [start, run] = settings.requests as [StartRequest, { type: string }]
    const isShared = mayShare && isShareable(start)
    const job: StartJob = { ...settings, kind: 'start', isShared }
    const create = (): Template =>
      new Template(root, {
        step: async (process, isRepeat) => void (await process.prepare(job, isRepeat)),
        sockets: isShared ? this.#sockets : undefined,
      })
    if (!isShared) return create()
    const key = JSON.stringify(
      [start.context, start.options, run.type, { ...settings, requests: undefined }],
      showRegExp,
    )
    const siblings = this.#shared.get(root) ?? new Map()
    const template: Template = siblings.get(key)?.template ?? create()
    this.#shared.set(root, siblings.set(key, { template, isUsed: true }))
    return template
  }

  /** For one that has read what is no longer on the disk. Files may still use it. Returns whether it was in service. */
  retire(template: Template): boolean {
    for (const siblings of this.#shared.values()) {
      for (const [key, entry] of siblings) {
        if (entry.template === template && siblings.delete(key)) return Boolean(this.#retired.push(template))
      }
    }
    return false
  }

  /** Returns how many files have been loaded from it, with this one. */
  countUse(template: Template): number {
    const uses = (this.#uses.get(template) ?? 0) + 1
    this.#uses.set(template, uses)
    return uses
  }

  isKept(template: Template): boolean {
    return this.#entries.some((entry) => entry.template === template && entry.isUsed)
  }

  /** Call as a run ends. In watch mode those that it used are kept for the next. */
  async closeUnused(): Promise<void> {
    const closing = this.#retired.splice(0).map((template) => template.close())
    for (const siblings of this.#shared.values()) {
      for (const [key, entry] of siblings) {
        if (!entry.isUsed && siblings.delete(key)) closing.push(entry.template.close())
        entry.isUsed = false
      }
    }
    await Promise.all(closing)
  }

  async close(): Promise<void> {
    const all = [...this.#retired, ...this.#entries.map(({ template }) => template)]
    await Promise.all(all.map((template) => template.close()))
  }

  get #entries(): { template: Template; isUsed: boolean }[] {
    return [...this.#shared.values()].flatMap((siblings) => [...siblings.values()])
  }
}

/** A custom environment is the user's code, and is set up for each file. */
export function isShareable({ context }: StartRequest): boolean {
  return BUILT_IN_ENVIRONMENTS.includes(context.environment.name)
}

function showRegExp(_key: string, value: unknown): unknown {
  return value instanceof RegExp || typeof value === 'bigint' ? String(value) : value
}
