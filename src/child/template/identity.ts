import { builtinModules, syncBuiltinESMExports } from 'node:module'
import process from 'node:process'
import { ownPid, setOwnPid } from '../own-process.ts'

const { defineProperty } = Reflect

type Exports = Record<string, unknown>

/** Call before forking, and the result in each fork: it renews `pid` and `ppid`, also where imported by name. */
export async function prepareIdentity(): Promise<(pid: number) => void> {
  const parent = ownPid()
  const patched = await patchedExports()
  return (pid) => {
    setOwnPid(pid)
    // The file may have put a stub there.
    if (process.pid === parent) defineProperty(process, 'pid', { value: pid })
    defineProperty(process, 'ppid', { value: parent })
    // Node updates the named exports of all built-ins or none. A spy on `fs` must not reach them on the way.
    for (const { owner, key, named } of patched) owner[key] = named
    syncBuiltinESMExports()
    for (const { owner, key, value } of patched) owner[key] = value
  }
}

async function patchedExports(): Promise<{ owner: Exports; key: string; value: unknown; named: unknown }[]> {
  const loaded = new Set((process as unknown as { moduleLoadList: string[] }).moduleLoadList)
  const names = builtinModules.filter((name) => loaded.has(`NativeModule ${name}`) && !name.startsWith('_'))
  const namespaces = (await Promise.all(names.map((name) => import(`node:${name}`)))) as Exports[]
  return namespaces.flatMap((namespace) => {
    const owner = namespace.default as Exports
    return Object.keys(namespace).flatMap((key) => {
      const descriptor = Object.getOwnPropertyDescriptor(owner, key)
      const isPatched = descriptor?.writable && descriptor.value !== namespace[key] && key !== 'ppid'
      return isPatched ? [{ owner, key, value: descriptor.value, named: namespace[key] }] : []
    })
  })
}
