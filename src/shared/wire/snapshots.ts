// What a process did to its file's snapshots.

export interface SnapshotChanges {
  counts: [name: string, count: number][]
  stored: [key: string, text: string][]
  checked: string[]
  /** Where inline snapshots were checked, and those among them that must be written. */
  inlineSeen: InlineSnapshot[]
  inlineToWrite: InlineSnapshot[]
  rawToWrite: unknown[]
  totals: SnapshotTotals
  /** Whether the file has stored snapshots or has changed any. If not, there is nothing to save. */
  mustSave: boolean
}

export interface SnapshotTotals {
  added: number
  matched: number
  unmatched: number
  updated: number
}

export interface InlineSnapshot {
  file: string
  line: number
  column: number
  snapshot: string
}
