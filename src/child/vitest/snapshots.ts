// A file's snapshots have one writer. Each process reports what it changed, and one applies it all and saves.
import type { SaveSnapshotsJob } from '../../shared/wire/jobs.ts'
import type { InlineSnapshot, SnapshotChanges, SnapshotTotals } from '../../shared/wire/snapshots.ts'
import type { Config } from './internals.ts'

export type WriteFile = (path: string, text: string) => Promise<void>
type Counter = Map<string, number> & { total(): number }
type OwnedInline = InlineSnapshot & { testId?: string }

interface SnapshotState extends Record<keyof SnapshotTotals, Counter> {
  _counters: Map<string, number>
  _dirty: boolean
  _fileExists: boolean
  _snapshotData: Record<string, string>
  _testIdToKeys: Map<string, string[]>
  _uncheckedKeys: Set<string>
  _inlineSnapshots: OwnedInline[]
  _inlineSnapshotStacks: OwnedInline[]
  _rawSnapshots: unknown[]
  environment: { saveSnapshotFile: WriteFile }
}

export interface SnapshotClient {
  setup(filepath: string, options: unknown): Promise<void>
  finish(filepath: string): Promise<unknown>
  skipTest(filepath: string, name: string): void
  getSnapshotState(filepath: string): SnapshotState
}

const TOTALS = ['added', 'matched', 'unmatched', 'updated'] as const

export class Snapshots {
  readonly #client: SnapshotClient
  readonly #filepath: string
  readonly #state: SnapshotState
  readonly #config: Config
  readonly #sent = {
    counts: new Map<string, number>(),
    totals: { added: 0, matched: 0, unmatched: 0, updated: 0 },
    raw: 0,
  }
  #hasReported = false

  static async open(client: SnapshotClient, filepath: string, config: Config): Promise<Snapshots> {
    await client.setup(filepath, config.snapshotOptions)
    return new Snapshots(client, filepath, config)
  }

  private constructor(client: SnapshotClient, filepath: string, config: Config) {
    this.#client = client
    this.#filepath = filepath
    this.#config = config
    this.#state = client.getSnapshotState(filepath)
  }

  /** For a process that runs part of the file. `counts` are of earlier tests with the same names. */
  leaveSavingToAnother(counts: SnapshotChanges['counts'] = []): void {
    for (const [name, count] of counts) {
      this.#state._counters.set(name, count)
      this.#sent.counts.set(name, count)
    }
    this.#client.finish = async () => ({ unchecked: 0 })
  }

  saveThrough(writeFile: WriteFile): void {
    if (!this.#config.snapshotEnvironment) this.#state.environment.saveSnapshotFile = writeFile
  }

  /** Whether any snapshot has been taken since `takeChanges` was last called. */
  get hasChanged(): boolean {
    return TOTALS.some((name) => this.#state[name].total() !== this.#sent.totals[name])
  }

  /** What changed since the last call, which `testId` has just ended. The first call always answers. */
  takeChanges(testId: string): SnapshotChanges | undefined {
    const state = this.#state
    const counts = [...state._counters].filter(([name, count]) => count !== (this.#sent.counts.get(name) ?? 0))
    const keys = state._testIdToKeys.has(testId) ? (state._testIdToKeys.get(testId) ?? []) : []
    const totals = { ...this.#sent.totals }
    for (const name of TOTALS) {
      totals[name] = state[name].total() - totals[name]
      this.#sent.totals[name] += totals[name]
    }
    if (this.#hasReported && counts.length + keys.length === 0 && TOTALS.every((name) => totals[name] === 0))
      return undefined
    this.#hasReported = true
    for (const [name, count] of counts) this.#sent.counts.set(name, count)
    const rawToWrite = state._rawSnapshots.slice(this.#sent.raw)
    this.#sent.raw += rawToWrite.length
    const isOwn = (each: OwnedInline): boolean => each.testId === testId
    return {
      counts,
      stored: keys.flatMap((key) =>
        state._snapshotData[key] === undefined ? [] : [[key, state._snapshotData[key]]],
      ) as [string, string][],
      checked: keys.filter((key) => !state._uncheckedKeys.has(key)),
      inlineSeen: state._inlineSnapshotStacks.filter(isOwn),
      inlineToWrite: state._inlineSnapshots.filter(isOwn),
      rawToWrite,
      totals,
      mustSave: state._fileExists || state._dirty,
    }
  }

  /** Takes over what the file's other processes did. */
  merge({ changes, skipped, keepAll }: SaveSnapshotsJob): void {
    const state = this.#state
    for (const change of changes) {
      for (const [key, text] of change.stored) state._snapshotData[key] = text
      for (const key of change.checked) state._uncheckedKeys.delete(key)
      state._inlineSnapshots.push(...change.inlineToWrite)
      state._rawSnapshots.push(...change.rawToWrite)
      for (const name of TOTALS) state[name].set('', (state[name].get('') ?? 0) + change.totals[name])
      state._dirty ||= change.totals.added + change.totals.updated > 0
    }
    for (const name of skipped) this.#client.skipTest(this.#filepath, name)
    if (keepAll) state._uncheckedKeys.clear()
  }
}
