// A package's dependencies are evaluated with it, as parts of it. These judge one that a file imports first.

import { pathToFileURL } from 'node:url'
import { types } from 'node:util'
import { isObject } from '../../shared/sanitize/reading.ts'
import type { Package } from './evaluate.ts'
import { searchFiles } from './mentions.ts'
import { stateOf } from './object-state.ts'
import { walkPackage } from './package-graph.ts'
import { loader } from './require-hook.ts'

/** Whether a part of a package, with all that it imports, could be what made one of the package's writes. */
export function mayHaveWritten(path: string, { writes, files }: Package): boolean {
  const mentions = searchFiles(() => {
    const own = new Set(files)
    const reached = new Set(
      walkPackage(pathToFileURL(path).href, (each) => !own.has(each)).modules.map((each) => each.path),
    )
    for (const each of reached)
      for (const { filename } of loader._cache[each]?.children ?? []) if (own.has(filename)) reached.add(filename)
    return reached
  })
  return writes.some(({ key }) => mentions(key))
}

/** Whether it shows a list that is not empty, in which the package may have registered itself. */
export function exposesCollection(value: unknown, depth: number): boolean {
  if (!isObject(value) || types.isProxy(value) || Object.isFrozen(value)) return false
  if (Array.isArray(value)) return value.length > 0
  if (types.isMap(value) || types.isSet(value)) return value.size > 0
  return depth > 1 && stateOf(value).descriptors.some((each) => exposesCollection(each?.value, depth - 1))
}
