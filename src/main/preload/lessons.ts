import type { Mismatch, PackageReport } from '../../shared/wire/preload.ts'

/** A package that fails more often than once in so many loads costs more than it saves. */
const LOADS_PER_FAILURE = 4
/** One of a package's dependencies may be what did not suit a file, and finding that out takes a new template. */
const WORTH_ANOTHER_TRY_MS = 100
/** Begins the reason of a package that may be innocent, and is tried again in the next run. */
export const AMONG_SUSPECTS = 'is among packages of which one'

export interface PackageRecord {
  /** How long it took to load, in the template. */
  ms: number
  /** How many files got it from a template. */
  served: number
  /** How many loads had to be given up because of it. */
  failures: number
  /** Why it is no longer loaded ahead, as in "prints". */
  leftOutFor: string | undefined
  dependencies: string[]
}

/** What a run has found out about each package that it tried to load ahead. */
export class Lessons {
  readonly records: Map<string, PackageRecord> = new Map()

  /** The packages worth loading ahead for a file that imports these: a package's dependencies where it is left out. */
  shareable(packages: string[], excluded: ReadonlySet<string> = new Set()): string[] {
    const seen = new Set<string>()
    const expand = (id: string): string[] => {
      if (seen.has(id)) return []
      seen.add(id)
      const record = this.records.get(id)
      if (excluded.has(id)) return []
      return record?.leftOutFor === undefined ? [id] : record.dependencies.flatMap(expand)
    }
    return packages.flatMap(expand)
  }

  noteReports(reports: PackageReport[]): void {
    for (const { id, ms, dependencies, refusal } of reports) {
      const record = this.#recordOf(id)
      record.ms = Math.max(record.ms, ms)
      record.dependencies = [...new Set([...record.dependencies, ...dependencies])]
      record.leftOutFor ??= refusal?.reason
    }
  }

  noteServed(packages: string[]): void {
    for (const id of packages) this.#recordOf(id).served++
  }

  /** What a setup file changes, it changes for every file, so with one a first failure is enough. */
  noteMismatch({ kind, id, reason }: Extract<Mismatch, { id: string }>, hasSetupFiles: boolean): void {
    const record = this.#recordOf(id)
    record.failures++
    if (record.ms < WORTH_ANOTHER_TRY_MS) record.dependencies = []
    const isLikelyForAll = kind === 'changed' && hasSetupFiles && record.served === 0
    if (isLikelyForAll || (record.failures > 1 && record.failures * LOADS_PER_FAILURE > record.served))
      this.leaveOut(id, reason)
  }

  isLeftOut(id: string): boolean {
    return this.records.get(id)?.leftOutFor !== undefined
  }

  /** The counts are those of one run. */
  beginRun(): void {
    for (const record of this.records.values()) {
      Object.assign(record, { served: 0, failures: 0 })
      if (record.leftOutFor?.startsWith(AMONG_SUSPECTS)) record.leftOutFor = undefined
    }
  }

  leaveOut(id: string, reason: string): void {
    this.#recordOf(id).leftOutFor ??= reason
  }

  #recordOf(id: string): PackageRecord {
    const record = this.records.get(id) ?? { ms: 0, served: 0, failures: 0, leftOutFor: undefined, dependencies: [] }
    this.records.set(id, record)
    return record
  }
}
