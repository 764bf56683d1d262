// Keeps the files that one trial leaves from deciding another. What only its own writer ever reads stays as it is left.
import {
  copyFileSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import type { DiskAccess, Original } from '../../messages.ts'

interface Changed {
  original: Original
  /** The ids of the tasks that have changed it. */
  writers: Set<string>
  /** The first trial that did, and the latest. */
  trials: [first: object, latest: object]
}

export type OnAccess = (access: DiskAccess) => void

/** One for the whole search, as files that run side by side share the disk. */
export class Disk {
  /** The paths that a trial may meet as another left them, because they could not be put back. */
  readonly stuck = new Set<string>()
  readonly #changed = new Map<string, Changed>()
  /** The tasks whose changes are taken back, and those that have met such changes. */
  readonly #undone = new Set<string>()
  readonly #readers = new Set<string>()
  readonly #running = new Set<Promise<unknown>>()
  #exclusive: Promise<unknown> = Promise.resolve()
  #backups: string | undefined

  get backups(): string {
    this.#backups ??= mkdtempSync(join(tmpdir(), 'vitest-isolate-backups-'))
    return this.#backups
  }

  /** Runs a trial of these tasks, and runs it again where it has met what another trial left. */
  async guard<Result>(tasks: string[], trial: (onAccess: OnAccess) => Promise<Result>): Promise<Result> {
    for (;;) {
      const isCareful = tasks.some((task) => this.#readers.has(task))
      const known = this.#readers.size + this.#undone.size
      let hasMet = false
      const result = await this.#inTurn(isCareful, () => {
        if (isCareful) this.#restore()
        return this.watch(trial, () => {
          hasMet = true
        })
      })
      if (!hasMet || (isCareful && known === this.#readers.size + this.#undone.size)) return result
    }
  }

  /** Only takes note of what a run changes. */
  async watch<Result>(run: (onAccess: OnAccess) => Promise<Result>, onMeeting?: () => void): Promise<Result> {
    const trial = {}
    try {
      return await run((access) => {
        if (onMeeting && this.#meets(access, trial)) onMeeting()
        if (access.kind === 'write' || access.kind === 'update') this.#noteWrite(access, trial)
      })
    } finally {
      for (const [path, { original, trials }] of this.#changed)
        if (trials[1] === trial && tryOrUndefined(() => isAsBefore(path, original))) this.#forget(path)
    }
  }

  hasFilesOf(task: string): boolean {
    return [...this.#changed.values()].some(({ writers }) => writers.has(task))
  }

  takeBack(task: string): void {
    this.#undone.add(task)
    this.#readers.add(task)
  }

  /** So that the next search starts as this one did. */
  close(): void {
    this.#restore()
    if (this.#backups) rmSync(this.#backups, { recursive: true, force: true })
  }

  #meets({ task, path, kind }: DiskAccess, trial: object): boolean {
    const inside = kind === 'list' ? [...this.#changed.keys()].filter((each) => dirname(each) === path) : []
    const met = (kind === 'write' ? [] : [path, ...inside]).flatMap((each) => {
      const changed = this.stuck.has(each) ? undefined : this.#changed.get(each)
      const isAnothers = (writer: string): boolean => writer !== task || this.#undone.has(task)
      return changed && changed.trials[0] !== trial && [...changed.writers].some(isAnothers) ? [...changed.writers] : []
    })
    for (const writer of met) this.#undone.add(writer)
    if (met.length > 0) this.#readers.add(task)
    return met.length > 0
  }

  #noteWrite({ task, path, original }: DiskAccess, trial: object): void {
    const known = this.#changed.get(path)
    if (known) {
      known.writers.add(task)
      known.trials[1] = trial
      if (original?.kind === 'file') rmSync(original.copy, { force: true })
    } else if (original) this.#changed.set(path, { original, writers: new Set([task]), trials: [trial, trial] })
  }

  /** All of a task's changes go back or none do, as what it has moved may exist only in its new place. */
  #restore(): void {
    const left = new Map(this.#changed)
    for (const task of this.#undone) {
      const tasks = new Set([task])
      const paths: [string, Original][] = []
      for (const each of tasks) {
        for (const [path, { original, writers }] of left) {
          if (!writers.has(each) || !left.delete(path)) continue
          paths.push([path, original])
          for (const writer of writers) tasks.add(writer)
        }
      }
      const isWhole = paths.every(([path, { kind }]) => kind !== 'unknown' && !this.stuck.has(path))
      // Nothing is removed until all that was there is back.
      const isBack =
        isWhole &&
        [false, true].every((isRemoval) =>
          paths.every(
            ([path, original]) =>
              (original.kind === 'absent') !== isRemoval || tryOrUndefined(() => putBack(path, original)),
          ),
        )
      for (const [path] of paths) isBack ? this.#forget(path) : this.stuck.add(path)
    }
  }

  #forget(path: string): void {
    const { original } = this.#changed.get(path) ?? {}
    if (original?.kind === 'file') rmSync(original.copy, { force: true })
    this.#changed.delete(path)
  }

  /** A trial for which files are put back has the disk to itself. */
  async #inTurn<Result>(isExclusive: boolean, action: () => Promise<Result>): Promise<Result> {
    const turn = Promise.allSettled(isExclusive ? [...this.#running] : [this.#exclusive]).then(action)
    this.#running.add(turn)
    if (isExclusive) this.#exclusive = turn
    return turn.finally(() => this.#running.delete(turn))
  }
}

/** The paths that some of the `writers` have written, and that `reader` has read. */
export function pathsBetween(accesses: DiskAccess[], writers: string[], reader: string): string[] {
  const pathsOf = (kinds: string[], tasks: string[]): Set<string> =>
    new Set(accesses.flatMap(({ task, path, kind }) => (kinds.includes(kind) && tasks.includes(task) ? path : [])))
  const [read, listed] = [pathsOf(['read', 'update', 'list'], [reader]), pathsOf(['list'], [reader])]
  return [...pathsOf(['write', 'update'], writers)].filter((path) => read.has(path) || listed.has(dirname(path)))
}

function isAsBefore(path: string, original: Original): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false })
  if (!stats) return original.kind === 'absent'
  if (original.kind === 'file') return stats.isFile() && readFileSync(path).equals(readFileSync(original.copy))
  if (original.kind === 'link') return stats.isSymbolicLink() && readlinkSync(path) === original.target
  return original.kind === 'folder' && stats.isDirectory()
}

function putBack(path: string, original: Original): true {
  const stats = lstatSync(path, { throwIfNoEntry: false })
  // A file is written in place, which keeps its owner and its links.
  const isSameKind =
    (original.kind === 'file' && stats?.isFile()) || (original.kind === 'folder' && stats?.isDirectory())
  if (!isSameKind) rmSync(path, { recursive: true, force: true })
  if (original.kind !== 'absent') mkdirSync(original.kind === 'folder' ? path : dirname(path), { recursive: true })
  if (original.kind === 'file') copyFileSync(original.copy, path)
  else if (original.kind === 'link') symlinkSync(original.target, path)
  return true
}
