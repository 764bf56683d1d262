import { readdirSync, readFileSync } from 'node:fs'

/** The live processes that have this `NAME=value` in their environment. Only Linux can tell. */
export function processesWith(variable) {
  if (process.platform !== 'linux') return []
  return readdirSync('/proc')
    .filter((pid) => /^\d+$/.test(pid) && readProc(pid, 'environ').split('\0').includes(variable))
    .map((pid) => ({ pid: Number(pid), command: readProc(pid, 'cmdline').replaceAll('\0', ' ') }))
}

export function isAlive(pid) {
  return /\) [^ZX] /.test(readProc(pid, 'stat'))
}

function readProc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch {
    return ''
  }
}
