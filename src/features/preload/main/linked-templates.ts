import type { SocketServer } from '../../../main/process/socket-server.ts'
import type { Owner, TestProcess } from '../../../main/process/test-process.ts'
import type { ProcessSource, Template } from '../../../main/templates/template.ts'
import type { Need } from '../messages.ts'
import { builtinExports } from './builtins.ts'
import { Demand } from './demand.ts'
import { endProcess, templateOf } from './processes.ts'
import { Transforms } from './transforms.ts'

/** A new template takes the old one's place once it would add this share to it. */
const LEAST_GROWTH = 1 / 20

interface Linked {
  template: Template
  /** What a file is forked from needs its parent to report its end. */
  users: number
}

type Growth =
  | { kind: 'idle' }
  /** A fork is linking. Once it has linked, it waits for more, or to take the current template's place. */
  | { kind: 'linking' | 'linked'; process: Promise<TestProcess> }
  /** For good. Files start from the parent. */
  | { kind: 'stopped'; ended: Promise<unknown> }

/**
 * The template below another, with what its files share linked. It grows by way of a fork, which links more
 * and then takes its place, so that files can go on starting meanwhile.
 */
export class LinkedTemplates {
  readonly demand: Demand = new Demand()
  readonly transforms: Transforms = new Transforms()
  readonly #parent: Template
  readonly #sockets: SocketServer
  readonly #replaced = new Set<Linked>()
  #current: Linked | undefined
  #growth: Growth = { kind: 'idle' }

  constructor(parent: Template, sockets: SocketServer) {
    this.#parent = parent
    this.#sockets = sockets
  }

  /** Links what is due, beside the files that are running. */
  grow(owner: Owner): void {
    const { dueCount, chosenCount } = this.demand
    const growth = this.#growth
    if (growth.kind === 'stopped' || growth.kind === 'linking' || dueCount === 0) return
    if (growth.kind === 'idle' && dueCount < chosenCount * LEAST_GROWTH) return
    const taking =
      growth.kind === 'linked' ? growth.process : (this.#current?.template ?? this.#parent).take(owner, true)
    const process = this.#link(taking, owner)
    this.#growth = { kind: 'linking', process }
    // A file that loads the same by itself meets the failure again, and reports it.
    process.catch(() => this.#stop())
  }

  /** The source of one file's processes, and what to call once those have ended. */
  async acquire(owner: Owner): Promise<{ source: ProcessSource; release(): void }> {
    // The first template holds what all files so far have needed, and has been following them as they loaded.
    while (!this.#current && this.#growth.kind === 'linking') await this.#growth.process.catch(() => {})
    if (this.#growth.kind === 'linked') this.#promote(this.#growth.process)
    const linked = this.#current
    if (!linked) return { source: this.#parent, release: () => {} }
    linked.users++
    const take: ProcessSource['take'] = (taker, isRepeat) =>
      linked.template.take(taker, isRepeat).catch(() => {
        void this.#stop()
        return this.#parent.take(taker, isRepeat)
      })
    const release = (): void => {
      linked.users--
      this.#retireUnused(owner)
    }
    return { source: { take }, release }
  }

  async close(): Promise<void> {
    await this.#stop()
    for (const { template } of [...this.#replaced].reverse()) await template.close()
  }

  async #link(taking: Promise<TestProcess>, owner: Owner): Promise<TestProcess> {
    const process = await taking
    process.workFor(owner)
    while (this.#growth.kind === 'linking' && this.demand.dueCount > 0) {
      const due = this.demand.takeDue()
      const [imports, requires] = [subjectsOf(due, 'import'), subjectsOf(due, 'require')]
      const fetched = this.transforms.take(subjectsOf(due, 'vite'))
      const builtins = imports.length + requires.length > 0 ? await builtinExports() : {}
      await process.prepare({ kind: 'link', fetched, imports, requires, builtins }, true)
    }
    if (this.#growth.kind === 'linking') this.#growth = { ...this.#growth, kind: 'linked' }
    process.suspend()
    return process
  }

  #promote(next: Promise<TestProcess>): void {
    if (this.#current) this.#replaced.add(this.#current)
    this.#growth = { kind: 'idle' }
    this.#current = {
      template: templateOf(next, { sockets: this.#sockets, onHazard: () => void this.#stop() }),
      users: 0,
    }
  }

  /** Its successor lives on, and is adopted by the template above. */
  #retireUnused(owner: Owner): void {
    for (const linked of this.#replaced) {
      if (linked.users > 0 || !linked.template.isPaused) continue
      this.#replaced.delete(linked)
      void linked.template.resume(owner).then(endProcess)
    }
  }

  /** Resolves once a fork that was linking has ended. */
  #stop(): Promise<unknown> {
    const growth = this.#growth
    if (growth.kind === 'stopped') return growth.ended
    if (this.#current) this.#replaced.add(this.#current)
    this.#current = undefined
    const ended = Promise.resolve(growth.kind === 'idle' ? undefined : growth.process.then(endProcess, () => {}))
    this.#growth = { kind: 'stopped', ended }
    return ended
  }
}

function subjectsOf(needs: Need[], kind: 'vite' | 'import' | 'require'): string[] {
  return needs.flatMap((need) => (need.startsWith(`${kind} `) ? [need.slice(kind.length + 1)] : []))
}
