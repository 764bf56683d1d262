import process from 'node:process'
import { replaceNamedExport } from './builtin-modules.ts'
import { ownPid, setOwnPid } from './own-process.ts'

const { defineProperty } = Reflect

let ownParent = process.ppid

/** Call before forking, and the result in each fork: it renews `pid` and `ppid`, also where imported by name. */
export function prepareIdentity(): (pid: number) => void {
  const [parent, grandparent] = [ownPid(), ownParent]
  return (pid) => {
    setOwnPid(pid)
    ownParent = parent
    renew('pid', parent, pid)
    renew('ppid', grandparent, parent)
  }
}

function renew(name: 'pid' | 'ppid', old: number, value: number): void {
  // The file may have put a stub there. Node itself asks the system for `ppid` each time.
  if (name === 'pid' && process.pid === old) defineProperty(process, name, { value })
  replaceNamedExport('process', name, old, value)
}
