import { execFileSync, spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

export const IS_WINDOWS = process.platform === 'win32'

/** Windows does not show another process's environment, so there a job object holds what a run starts. */
const addon = IS_WINDOWS && createRequire(import.meta.url)(`../../dist/native/win32-${process.arch}.node`)
const jobs = new Map()

/** Call it as soon as a process has been started with this `NAME=value` in its environment. */
export function trackProcess(pid, variable) {
  if (IS_WINDOWS) jobs.set(variable, addon.createJob(pid))
}

/** The live processes that have this `NAME=value` in their environment, or on Windows descend from the tracked one. */
export function processesWith(variable) {
  if (IS_WINDOWS) return processesInJob(jobs.get(variable))
  if (process.platform !== 'linux') return processesFromPs(variable)
  return readdirSync('/proc')
    .filter((pid) => /^\d+$/.test(pid) && readProc(pid, 'environ').split('\0').includes(variable))
    .map((pid) => ({ pid: Number(pid), command: readProc(pid, 'cmdline').replaceAll('\0', ' ') }))
}

export function isAlive(pid) {
  if (IS_WINDOWS) return addon.describe(Number(pid)) !== undefined
  if (process.platform === 'linux') return /\) [^ZX] /.test(readProc(pid, 'stat'))
  return /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', `${pid}`], { encoding: 'utf8' }).stdout)
}

function processesInJob(job) {
  if (job === undefined) throw new Error('The process could not be put in a job, so its leftovers would go unseen.')
  return addon
    .listJob(job)
    .map((pid) => ({ pid, command: addon.describe(pid)?.command }))
    .filter(({ command }) => command !== undefined && !command.includes('conhost.exe'))
}

function processesFromPs(variable) {
  return execFileSync('ps', ['-xEww', '-o', 'pid=', '-o', 'command='], { encoding: 'utf8', maxBuffer: 2 ** 28 })
    .split('\n')
    .filter((line) => `${line} `.includes(` ${variable} `))
    .map((line) => ({ pid: Number.parseInt(line, 10), command: line }))
}

function readProc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch {
    return ''
  }
}
