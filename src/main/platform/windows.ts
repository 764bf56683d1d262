// Each test's process is put in a job object, which also holds all that it starts, detached or not. Windows ends the
// jobs when the main process dies, so no reaper is needed.
import type { Platform, ProcessInfo } from './platform.ts'
import { loadWindowsAddon, type WindowsAddon } from './windows-addon.ts'

interface Job {
  handle: number
  /** The test's process. */
  root: number
  marker: string
}

/** Windows starts one for a program with a console of its own, and ends it with that program. */
const CONSOLE_HOST = /^\S*\\system32\\conhost\.exe"? /i

export function createWindows(): Platform {
  const addon = loadWindowsAddon()
  return typeof addon === 'string' ? withoutJobs(addon) : new Windows(addon)
}

class Windows implements Platform {
  readonly channelAddress = channelAddress
  readonly #addon: WindowsAddon
  readonly #jobs = new Set<Job>()

  constructor(addon: WindowsAddon) {
    this.#addon = addon
  }

  track(pid: number, marker: string): void {
    const handle = this.#addon.createJob(pid)
    if (handle !== undefined) this.#jobs.add({ handle, root: pid, marker })
  }

  describe(pid: number): ProcessInfo | undefined {
    const found = this.#addon.describe(pid)
    return found && { pid, started: String(found.started), command: found.command }
  }

  /** A job does not say who started whom, so all in it count as children of the test's process. */
  children(pid: number): number[] {
    const lists = [...this.#jobs].filter(({ root }) => root === pid).map((job) => this.#members(job))
    // An earlier job's root may have had the same id.
    return lists.find((members) => members.includes(pid))?.filter((member) => member !== pid) ?? []
  }

  markerOf(pid: number): string | undefined {
    return [...this.#jobs].find(({ handle }) => this.#addon.listJob(handle).includes(pid))?.marker
  }

  marked(matches: (marker: string) => boolean): number[] {
    this.#closeEmptyJobs()
    return [...this.#jobs].filter(({ marker }) => matches(marker)).flatMap((job) => this.#members(job))
  }

  residentBytes(pid: number): number | undefined {
    return this.#addon.peakBytes(pid)
  }

  interrupt(pid: number): void {
    this.#addon.interrupt(pid)
  }

  #members({ handle }: Job): number[] {
    return this.#addon.listJob(handle).filter((pid) => {
      const found = this.#addon.describe(pid)
      return found !== undefined && !CONSOLE_HOST.test(found.command)
    })
  }

  #closeEmptyJobs(): void {
    for (const job of this.#jobs) {
      if (this.#addon.listJob(job.handle).length > 0) continue
      this.#addon.closeJob(job.handle)
      this.#jobs.delete(job)
    }
  }
}

/** Node's own job object still ends a process's children with it, unless they were detached. */
function withoutJobs(reason: string): Platform {
  return {
    shortfall: `Detached processes that tests leave running are not ended, memoryLimit is checked only as a test ends, and a stuck test shows no stack, because ${reason}.`,
    channelAddress,
    describe: () => undefined,
    children: () => [],
    markerOf: () => undefined,
    marked: () => [],
    residentBytes: () => undefined,
    interrupt: () => {},
  }
}

function channelAddress(runId: string): string {
  return `\\\\.\\pipe\\vitest-isolate-${runId}`
}
