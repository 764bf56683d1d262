// A process is not trusted, so what it answers is copied field by field. These throw where the shape is wrong.
import type { Mismatch, PackageReport } from '../../shared/wire/preload.ts'

export function readReports(answer: unknown): PackageReport[] {
  return (answer as PackageReport[]).map(({ id, ms, files, dependencies, refusal }) => ({
    id: String(id),
    ms: Number(ms) || 0,
    files: files.map(String),
    dependencies: dependencies.map(String),
    refusal: refusal && { reason: String(refusal.reason), hasRun: refusal.hasRun !== false },
  }))
}

/** Of the answer to a `load` job. Nothing where the file has loaded. */
export function readMismatches(answer: unknown): Mismatch[] | undefined {
  const mismatches = (answer as { mismatches?: unknown } | undefined)?.mismatches
  if (!Array.isArray(mismatches)) return undefined
  return mismatches.map((each: Partial<Record<string, unknown>> | undefined) => {
    if (each?.kind === 'module') return { kind: 'module', key: String(each.key) }
    return {
      kind: each?.kind === 'changed' ? 'changed' : 'unclaimed',
      id: String(each?.id),
      reason: String(each?.reason),
    }
  })
}
