import { constants, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { fsBinding } from '../../real-fs.ts'
import type { Trace } from '../trace.ts'

const READS = /^(access|existsSync|l?stat$|open$|openFileHandle|readFileUtf8|readdir|readlink|realpath)/
const WRITES = /^(write|mkd|copyFile|cpSync|rename|link|symlink|unlink|rm|ftruncate|f?chmod|[fl]?utimes)/
const OPENS_TO_WRITE = constants.O_CREAT | constants.O_TRUNC | constants.O_WRONLY | constants.O_RDWR
/** Installed packages are taken not to change during a run, and the system's files differ at each read. */
const UNWATCHED = /\/node_modules(\/|$)|^\/(proc|sys|dev)\//

/** Watches beneath `node:fs`, where no package sees it. */
export function watchFiles(trace: Trace): void {
  const seen = new Set<string>()
  const read = (path: string, isListed: boolean): void => {
    if (UNWATCHED.test(path) || seen.has(`${isListed}${path}`)) return
    seen.add(`${isListed}${path}`)
    trace.expect(`the file ${path}`, () => versionOf(path, isListed))
  }
  for (const method of Object.keys(fsBinding).filter((each) => READS.test(each) || WRITES.test(each))) {
    trace.intercept(fsBinding, method, ([target, flags]) => {
      const isWrite = method.startsWith('open') ? Number(flags) & OPENS_TO_WRITE : WRITES.test(method)
      if (isWrite) trace.forbid(target === 1 || target === 2 ? 'prints' : 'writes to the disk')
      if (typeof target !== 'number') read(resolve(String(target)), method.startsWith('readdir'))
    })
  }
  // mock-fs replaces it.
  trace.afterEnd(() => trace.expect('the file system', () => fsBinding.open))
}

function versionOf(path: string, isListed: boolean): string | undefined {
  const stats = tryOrUndefined(() => statSync(path, { throwIfNoEntry: false }))
  return stats?.isDirectory() && !isListed ? 'folder' : stats && `${stats.ino} ${stats.size} ${stats.mtimeMs}`
}
