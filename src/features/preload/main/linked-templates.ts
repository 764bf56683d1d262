import type { SocketServer } from '../../../main/process/socket-server.ts'
import type { Owner, TestProcess } from '../../../main/process/test-process.ts'
import { type ProcessSource, type Recipe, Template } from '../../../main/templates/template.ts'
import type { Need } from '../messages.ts'
import { builtinExports } from './builtins.ts'
import { Demand } from './demand.ts'
import { Transforms } from './transforms.ts'

/** A new template takes the old one's place once it would add this share to it. */
const LEAST_GROWTH = 1 / 20

interface Linked {
  template: Template
  /** What a file is forked from needs its parent to report its end. */
  users: number
}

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
  /** A fork that is linking, or waits for more to link. */
  #next: Promise<TestProcess> | undefined
  #isLinking = false
  #isBroken = false

  constructor(parent: Template, sockets: SocketServer) {
    this.#parent = parent
    this.#sockets = sockets
  }

  /** Links what is due, beside the files that are running. */
  grow(owner: Owner): void {
    const { dueCount, chosenCount } = this.demand
    if (this.#isBroken || this.#isLinking || dueCount === 0) return
    if (!this.#next && dueCount < chosenCount * LEAST_GROWTH) return
    this.#isLinking = true
    this.#next = this.#link(this.#next ?? (this.#current?.template ?? this.#parent).take(owner, true), owner)
    // A file that loads the same by itself meets the failure again, and reports it.
    this.#next.catch(() => this.#giveUp())
  }

  /** The source of one file's processes, and what to call once those have ended. */
  async acquire(owner: Owner): Promise<{ source: ProcessSource; release(): void }> {
    // The first template holds what all files so far have needed, and has been following them as they loaded.
    while (!this.#current && this.#isLinking) await this.#next?.catch(() => {})
    if (this.#next && !this.#isLinking) this.#promote(this.#next)
    const linked = this.#current
    if (!linked) return { source: this.#parent, release: () => {} }
    linked.users++
    const take: ProcessSource['take'] = (taker, isRepeat) =>
      linked.template.take(taker, isRepeat).catch(() => {
        this.#giveUp()
        return this.#parent.take(taker, isRepeat)
      })
    const release = (): void => {
      linked.users--
      this.#retireUnused(owner)
    }
    return { source: { take }, release }
  }

  async close(): Promise<void> {
    this.#isBroken = true
    const next = await this.#next?.catch(() => undefined)
    next?.kill()
    await next?.outcome
    for (const linked of [this.#current, ...[...this.#replaced].reverse()]) await linked?.template.close()
  }

  async #link(taking: Promise<TestProcess>, owner: Owner): Promise<TestProcess> {
    const process = await taking
    process.workFor(owner)
    try {
      for (let due = this.demand.takeDue(); due.length > 0 && !this.#isBroken; due = this.demand.takeDue()) {
        const [imports, requires] = [subjectsOf(due, 'import'), subjectsOf(due, 'require')]
        const fetched = this.transforms.take(subjectsOf(due, 'vite'))
        const builtins = imports.length + requires.length > 0 ? await builtinExports() : {}
        await process.prepare({ kind: 'link', fetched, imports, requires, builtins }, true)
      }
    } finally {
      this.#isLinking = false
    }
    process.suspend()
    return process
  }

  #promote(next: Promise<TestProcess>): void {
    if (this.#current) this.#replaced.add(this.#current)
    this.#next = undefined
    this.#current = { template: templateOf(next, { sockets: this.#sockets, onHazard: () => this.#giveUp() }), users: 0 }
  }

  /** Its successor lives on, and is adopted by the template above. */
  #retireUnused(owner: Owner): void {
    for (const linked of this.#replaced) {
      if (linked.users > 0 || !linked.template.isPaused) continue
      this.#replaced.delete(linked)
      void linked.template.resume(owner).then((process) => process.kill())
    }
  }

  #giveUp(): void {
    if (this.#current) this.#replaced.add(this.#current)
    this.#current = undefined
    this.#next = undefined
    this.#isLinking = false
    this.#isBroken = true
  }
}

/** For a process that has taken its step already. Another cannot be made in its place. */
export function templateOf(ready: TestProcess | Promise<TestProcess>, recipe: Omit<Recipe, 'step'>): Template {
  const take = async (owner: Owner): Promise<TestProcess> => {
    const process = await ready
    if (process.handle.hasExited()) throw new Error('the template has died')
    process.workFor(owner)
    return process
  }
  return new Template({ take }, { ...recipe, step: async () => {} })
}

function subjectsOf(needs: Need[], kind: 'vite' | 'import' | 'require'): string[] {
  return needs.flatMap((need) => (need.startsWith(`${kind} `) ? [need.slice(kind.length + 1)] : []))
}
