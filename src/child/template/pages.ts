import fs from 'node:fs'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Addon } from '../addon.ts'

/** From these numbers of forks on, each measure saves more than it costs. */
const FORKS_FOR_NOTES = 8
const FORKS_FOR_PACKING = 50

const setting = (path: string): string => tryOrUndefined(() => fs.readFileSync(path, 'latin1')) ?? ''
const [major = 0, minor = 0] = setting('/proc/sys/kernel/osrelease')
  .split('.')
  .map((part) => Number.parseInt(part, 10))
/** Linux batches the page tables of a huge page since 6.9. */
const packingHelps =
  (major > 6 || (major === 6 && minor >= 9)) &&
  /\[(always|madvise)\]/.test(setting('/sys/kernel/mm/transparent_hugepage/enabled'))

/** Half of what a fork costs is the kernel's work on its pages. Call before serving forks. */
export function tunePages(addon: Addon, plannedForks: number): void {
  if (plannedForks >= FORKS_FOR_PACKING && packingHelps) addon.packHeap()
  addon.sharePageNotes(plannedForks >= FORKS_FOR_NOTES ? 1 : 0)
}
