import { bindingOf, fsBinding } from '../real-fs.ts'
import { Trace } from './trace.ts'

/** These fail, or do something else, the second time. */
const DISK_CHANGES = ['rename', 'link', 'symlink', 'unlink', 'rmdir']

/** Calls `listener` ahead of each effect after which a load could not be repeated. Returns what ends the watch. */
export function beforeUnrepeatableEffect(listener: () => void): () => void {
  const trace = new Trace()
  for (const method of DISK_CHANGES) trace.intercept(fsBinding, method, listener)
  trace.intercept(fsBinding, 'mkdir', ([, , isRecursive]) => isRecursive || listener())
  trace.intercept(bindingOf('spawn_sync'), 'spawn', listener)
  return () => trace.end()
}
