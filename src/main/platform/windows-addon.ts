import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

/** What native/windows/addon.c exports. A job is the handle of one of Windows' job objects. */
export interface WindowsAddon {
  createJob(pid: number): number | undefined
  listJob(job: number): number[]
  /** Ends what is still in it. So does the death of this process. */
  closeJob(job: number): void
  describe(pid: number): { started: bigint; command: string } | undefined
  peakBytes(pid: number): number | undefined
  interrupt(pid: number): void
}

const PATH = fileURLToPath(new URL(`../../native/win32-${process.arch}.node`, import.meta.url))

/** The addon, or why it does not load. */
export function loadWindowsAddon(): WindowsAddon | string {
  try {
    return createRequire(import.meta.url)(PATH) as WindowsAddon
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    return code === 'MODULE_NOT_FOUND'
      ? `this installation has no addon for Windows on ${process.arch}`
      : `its addon does not load (${message.split(/\r?\n/)[0]})`
  }
}
