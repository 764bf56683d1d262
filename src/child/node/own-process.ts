// What a process knows of itself, kept where no test can change it: `process.pid` and `process.kill` get stubbed.
import process from 'node:process'
import { peakBytesIn } from '../../shared/peak-memory.ts'
import { readText } from './real-fs.ts'

const { rss } = process.memoryUsage
const { _kill: kill } = process as unknown as { _kill(pid: number, signal: number): void }
const isLinux = process.platform === 'linux'
const SIGKILL = 9

let pid = process.pid
let depth = 0

export function ownPid(): number {
  return pid
}

/** How many forks lie between a new Node process and this one. */
export function forkDepth(): number {
  return depth
}

export function noteFork(): void {
  depth++
}

/** For a fork. */
export function setOwnPid(renewed: number): void {
  pid = renewed
}

export function killOwnProcess(): void {
  kill(pid, SIGKILL)
}

/** The peak on Linux. Elsewhere the system's peak may be that of the parent, so it is the current size. */
export function residentBytes(): number {
  try {
    if (isLinux) return peakBytesIn(readText('/proc/self/status')) ?? rss()
  } catch {
    // The test has used up its descriptors.
  }
  return rss()
}
