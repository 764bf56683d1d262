import process from 'node:process'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Holding } from '../../shared/wire/messages.ts'
import { ownPid } from '../own-process.ts'
import { readText } from '../real-fs.ts'
import { aboutToListen, datagramSockets, effects, openListeners } from './outside.ts'

const isLinux = process.platform === 'linux'
const { moduleLoadList } = process as unknown as { moduleLoadList: string[] }

let hasAddon = false

/** What the process holds that another, set up in the same way, would want too. */
export function findHolding(hasCleanUp: boolean): Holding {
  const listens = aboutToListen.size > 0 || openListeners().some(({ isFixed }) => isFixed)
  if (listens || boundDatagramSockets().length > 0 || holdsLock()) return 'address'
  return hasCleanUp && effects.size > 0 ? 'resource' : 'nothing'
}

/** Its forks all listen where the template did, even on a port that the system chose. */
export function fixListeners(): void {
  for (const listener of openListeners()) listener.isFixed = true
}

export function boundDatagramSockets(): { close(): void }[] {
  return [...datagramSockets.keys()].filter((socket) => tryOrUndefined(() => socket.address().port))
}

/** Only native code takes locks, and only on a file that it has opened. */
export function holdsLock(): boolean {
  if (!isLinux || !mayHaveNativeCode()) return false
  return new RegExp(`^\\d+: (\\S+ +){3}${ownPid()} `, 'm').test(tryOrUndefined(() => readText('/proc/locks')) ?? '')
}

/** Call before the user's code runs. */
export function watchAddons(): void {
  process.dlopen = new Proxy(process.dlopen, {
    apply(target, self, args) {
      hasAddon = true
      return Reflect.apply(target, self, args)
    },
  })
}

export function mayHaveNativeCode(): boolean {
  return hasAddon || moduleLoadList.includes('NativeModule sqlite')
}
