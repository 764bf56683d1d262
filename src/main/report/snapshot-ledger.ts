import { snapshotNameOf, type Task } from '../../shared/vitest/tasks.ts'
import type { InlineSnapshot, SnapshotChanges, SnapshotTotals } from '../../shared/wire/snapshots.ts'
import { failure, type ReportedError } from '../supervise/endings.ts'

const CONFLICT = 'toMatchInlineSnapshot with different snapshots cannot be called at the same location'

/** What a file's processes did to its snapshots, kept until one process saves it all. */
export class SnapshotLedger {
  readonly changes: SnapshotChanges[] = []
  /** Whether a process ended before it could say which snapshots it used. */
  isIncomplete = false
  readonly #counts = new Map<string, number>()
  readonly #inline = new Map<string, { snapshot: string; owner: SnapshotChanges }>()

  get mustSave(): boolean {
    return this.changes.some(({ mustSave }) => mustSave)
  }

  get totals(): SnapshotTotals {
    const sum = (name: keyof SnapshotTotals): number =>
      this.changes.reduce((total, { totals }) => total + totals[name], 0)
    return { added: sum('added'), matched: sum('matched'), unmatched: sum('unmatched'), updated: sum('updated') }
  }

  /** Tests with one name share a counter, and a hint makes the name `test > hint`. */
  countsFor(leaves: Task[]): SnapshotChanges['counts'] {
    if (this.#counts.size === 0 || leaves.length !== 1) return [...this.#counts]
    const own = snapshotNameOf(leaves[0] as Task)
    const counts: SnapshotChanges['counts'] = []
    for (const [name, count] of this.#counts) if (name.startsWith(own)) counts.push([name, count])
    return counts
  }

  /** The inline snapshots that differ from what another process had at the same place, as in a shared helper. */
  conflictsIn(changes: SnapshotChanges[]): ReportedError[] {
    return changes.flatMap(({ inlineSeen }) =>
      inlineSeen.flatMap((inline) => {
        const expected = this.#inline.get(placeOf(inline))?.snapshot
        const { file, line, column, snapshot: actual } = inline
        if (expected === undefined || expected === actual) return []
        return [{ ...failure('Error', CONFLICT), actual, expected, stacks: [{ method: '', file, line, column }] }]
      }),
    )
  }

  commit(changes: SnapshotChanges[]): void {
    for (const change of changes) {
      for (const [name, count] of change.counts) this.#counts.set(name, count)
      for (const inline of change.inlineSeen) this.#notePlace(inline, change)
      const isEmpty =
        change.counts.length + change.checked.length === 0 && Object.values(change.totals).every((n) => n === 0)
      if (!isEmpty || this.changes.length === 0) this.changes.push({ ...change, counts: [], inlineSeen: [] })
    }
  }

  /** Of an attempt that another follows, Vitest only keeps which snapshots are in use. */
  commitUseOnly(changes: SnapshotChanges[]): void {
    const totals = { added: 0, matched: 0, unmatched: 0, updated: 0 }
    const nothing = { counts: [], stored: [], inlineSeen: [], inlineToWrite: [], rawToWrite: [], totals }
    this.commit(changes.map(({ checked, mustSave }) => ({ ...nothing, checked, mustSave })))
  }

  /** A place is written once, and not at all where two tests disagree on it. */
  #notePlace(inline: InlineSnapshot, change: SnapshotChanges): void {
    const place = placeOf(inline)
    const earlier = this.#inline.get(place)
    const dropFrom = ({ inlineToWrite }: SnapshotChanges): void => {
      const index = inlineToWrite.findIndex((each) => placeOf(each) === place)
      if (index !== -1) inlineToWrite.splice(index, 1)
    }
    if (!earlier) this.#inline.set(place, { snapshot: inline.snapshot, owner: change })
    else if (earlier.owner !== change) dropFrom(change)
    if (earlier && earlier.snapshot !== inline.snapshot) dropFrom(earlier.owner)
  }
}

function placeOf({ file, line, column }: InlineSnapshot): string {
  return `${file}:${line}:${column}`
}
