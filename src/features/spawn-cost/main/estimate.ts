/** What has been seen of a file on the spawn engine. */
export interface FileCost {
  /** Until its first process had loaded it. Stock Vitest pays that too. */
  loadMs: number
  units: number
  endedUnits: number
  /** From the load to the end of the last of those, and the part of that which was spent in tests. */
  elapsedMs: number
  testMs: number
}

export interface Estimate {
  ms: number
  stockMs: number
}

/** Fewer processes than this, beyond one for each file, say too little. */
const LEAST_EXTRA_UNITS = 4
const LEAST_FACTOR = 3
const LEAST_LOSS_MS = 10_000

/** The time of the whole run, if its other files and tests are like those so far, and where that is worth a notice. */
export function estimateLoss(seen: FileCost[], files: number, workers: number): Estimate | undefined {
  const begun = seen.filter(({ endedUnits }) => endedUnits > 0)
  const sum = (of: (file: FileCost) => number): number => begun.reduce((total, file) => total + of(file), 0)
  if (sum(({ endedUnits }) => endedUnits - 1) < LEAST_EXTRA_UNITS) return undefined
  const scale = files / begun.length / Math.min(workers, files)
  const ms = scale * sum((file) => file.loadMs + (file.elapsedMs / file.endedUnits) * file.units)
  const stockMs = scale * sum((file) => file.loadMs + (file.testMs / file.endedUnits) * file.units)
  return ms >= stockMs * LEAST_FACTOR && ms - stockMs >= LEAST_LOSS_MS ? { ms, stockMs } : undefined
}
