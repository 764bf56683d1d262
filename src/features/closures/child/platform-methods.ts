// The functions of Node and of the language, as the file left them.
import process from 'node:process'
import { hasReplacedBuiltins, usersDescriptor } from '../../../child/node/builtins.ts'
import { isReference } from '../../../shared/sanitize/reading.ts'
import { inheritedMethods, type MethodPlace } from './file-values.ts'
import { loadedBuiltins } from './node/loaded-modules.ts'
import { dataOf } from './own-values.ts'

/** Packages set its `prepareStackTrace` as they run. */
const UNWATCHED = new Set<unknown>([Error, globalThis])

/** `isOwn` leaves out what the other process could not find. */
export function platformMethods(isOwn: (value: object) => boolean): { owners: Set<object>; methods: MethodPlace[] } {
  const streams = [process, process.stdout, process.stderr]
  const standard = Object.entries(Object.getOwnPropertyDescriptors(globalThis)).flatMap(
    ([name, { value, enumerable }]) =>
      enumerable || name.startsWith('__') ? [] : [value, typeof value === 'function' ? value.prototype : undefined],
  )
  const all = [...streams, console, ...standard, ...loadedBuiltins().map(([, exports]) => exports)]
  const owners = new Set(all.filter((owner) => isReference(owner) && !UNWATCHED.has(owner) && isOwn(owner)))
  const methods: MethodPlace[] = []
  const mayHide = hasReplacedBuiltins()
  for (const owner of owners) {
    dataOf(owner).forEach((entry) => {
      const value = mayHide ? usersDescriptor(owner, entry[0])?.value : entry[1]
      if (typeof value === 'function') methods.push([owner, entry[0], value])
    })
  }
  return { owners, methods: [...methods, ...streams.flatMap(inheritedMethods)] }
}
