// Gathers what a trial's process says of memory and of the disk. The main process trusts none of it unchecked.
import { dirname, isAbsolute } from 'node:path'
import type { Task } from '../../../../shared/vitest/tasks.ts'
import type { FeatureMessage } from '../../../../shared/wire/messages.ts'
import type { DiskAccess, Note, StateReport } from '../../messages.ts'
import { type OnAccess, pathsBetween } from './disk.ts'

export class Observations {
  report: StateReport | undefined
  readonly #notes: Note<string>[] = []
  readonly #accesses: DiskAccess[] = []
  readonly #onAccess: OnAccess
  readonly #backups: string

  constructor(onAccess: OnAccess, backups: string) {
    this.#onAccess = onAccess
    this.#backups = backups
  }

  /** Returns whether the event was one of these. */
  hear(heard: { type: string }): boolean {
    const event = heard as FeatureMessage
    if (event.type === 'explain:state') {
      const { changes, isCut, prepared } = event.report
      expectTexts(
        changes.flatMap(({ id, container, kind, path, module = '', before, after }) => [
          id,
          container,
          kind,
          path,
          module,
          before,
          after,
        ]),
      )
      // A test that is retried is watched before each attempt.
      this.report ??= { changes, isCut: Boolean(isCut), prepared: prepared.map(String) }
    } else if (event.type === 'explain:note') {
      const { writes, hooks } = event.note
      expectTexts(
        writes.flatMap(({ container, slot, from = '', to = '', seenBy = [] }) => [
          container,
          ...slot,
          from,
          to,
          ...seenBy,
        ]),
      )
      if (hooks && !['beforeAll', 'beforeEach', 'afterAll'].includes(hooks.name))
        throw new Error('there are no such hooks')
      this.#notes.push(event.note)
    } else if (event.type === 'explain:access') {
      const { task, path, original } = event.access
      expectTexts([task, path, original?.kind === 'link' ? original.target : ''])
      if (!isAbsolute(path) || (original?.kind === 'file' && dirname(original.copy) !== this.#backups))
        throw new Error('this is no access to the disk')
      this.#accesses.push(event.access)
      this.#onAccess(event.access)
    } else return false
    return true
  }

  /** The paths that the last of the tasks has read, and that the others, or its own earlier attempts, have written. */
  filesOf(order: Task[]): string[] {
    const writers = order.length > 1 ? order.slice(0, -1) : order
    return pathsBetween(
      this.#accesses,
      writers.map(({ id }) => id),
      order.at(-1)?.id ?? '',
    )
  }

  /** With the changes to files that another test has looked at. */
  notesOn(taskOf: (id: string) => Task | undefined): Note<Task>[] {
    const readers = new Map<string, Set<string>>()
    for (const { task, path, kind } of this.#accesses)
      if (kind !== 'write') readers.set(path, (readers.get(path) ?? new Set<string>()).add(task))
    const ofDisk = this.#accesses.flatMap(({ task, path, kind }): Note<string>[] => {
      const isShared = [path, dirname(path)].some((each) =>
        [...(readers.get(each) ?? [])].some((other) => other !== task),
      )
      const write = {
        container: path,
        slot: [path],
        from: '',
        to: task,
        isCopy: false,
        hadObject: false,
        isLasting: true,
      }
      return isShared && (kind === 'write' || kind === 'update') ? [{ test: task, writes: [write] }] : []
    })
    return [...this.#notes, ...ofDisk].flatMap((note) => {
      const [test, suite] = [taskOf(note.test), note.hooks && taskOf(note.hooks.suite)]
      const writes = note.writes.map((write) => ({ ...write, seenBy: write.seenBy?.flatMap((id) => taskOf(id) ?? []) }))
      return test ? { test, hooks: note.hooks && suite && { name: note.hooks.name, suite }, writes } : []
    })
  }
}

function expectTexts(values: unknown[]): void {
  if (values.some((value) => typeof value !== 'string')) throw new Error('a text is missing')
}
