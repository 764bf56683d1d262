import { constants } from 'node:fs'
import process from 'node:process'

type Binding = Record<string, (...args: unknown[]) => unknown>

const CHANGES_THE_DISK = /^(write|mkd|copyFile|cpSync|rename|link|symlink|unlink|rm|ftruncate|open$|openFileHandle)/
const CREATES = constants.O_CREAT | constants.O_TRUNC

/**
 * A folder that a file makes as it loads and removes in `afterAll` would be gone for the second fork. This notices
 * such writes beneath `node:fs`, where no test sees it. The function that it returns stops watching, and answers.
 */
export function watchDiskWrites(channelFd: number): () => boolean {
  const binding = fsBinding()
  const originals = Object.entries(binding).filter(([name]) => CHANGES_THE_DISK.test(name))
  let wrote = false
  for (const [name, original] of originals) {
    binding[name] = function (this: unknown, ...args) {
      const [target, flags] = args
      if (name.startsWith('open')) wrote ||= (Number(flags) & CREATES) !== 0
      else wrote ||= target !== 1 && target !== 2 && target !== channelFd
      return original.apply(this, args)
    }
  }
  return () => {
    for (const [name, original] of originals) binding[name] = original
    return wrote
  }
}

function fsBinding(): Binding {
  const internals = process as unknown as { binding(name: string): Binding; noDeprecation?: boolean | undefined }
  const { noDeprecation } = internals
  // Under --pending-deprecation, the call would warn the user of something that they did not do.
  Reflect.set(internals, 'noDeprecation', true)
  try {
    return internals.binding('fs')
  } finally {
    Reflect.set(internals, 'noDeprecation', noDeprecation)
  }
}
