import { constants } from 'node:fs'
import { fsBinding } from '../real-fs.ts'

const CHANGES_THE_DISK = /^(write|mkd|copyFile|cpSync|rename|link|symlink|unlink|rm|ftruncate|open$|openFileHandle)/
const CREATES = constants.O_CREAT | constants.O_TRUNC

/**
 * A folder that a file makes as it loads and removes in `afterAll` would be gone for the second fork. This notices
 * such writes beneath `node:fs`, where no test sees it. The function that it returns answers.
 */
export function watchDiskWrites(channelFd: number): () => boolean {
  const originals = Object.entries(fsBinding).filter(([name]) => CHANGES_THE_DISK.test(name))
  let wrote = false
  for (const [name, original] of originals) {
    fsBinding[name] = function (this: unknown, ...args) {
      const [target, flags] = args
      if (name.startsWith('open')) wrote ||= (Number(flags) & CREATES) !== 0
      else wrote ||= target !== 1 && target !== 2 && target !== channelFd
      return original.apply(this, args)
    }
  }
  // The watchers stay: a mock of the file system may have been put on top of them since.
  return () => wrote
}
