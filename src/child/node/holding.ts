import process from 'node:process'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Holding } from '../../shared/wire/messages.ts'
import { aboutToListen, datagramSockets, effects, openServers } from './outside.ts'
import { ownPid } from './own-process.ts'
import { before } from './patches.ts'
import { readText } from './real-fs.ts'

const isLinux = process.platform === 'linux'
const { moduleLoadList } = process as unknown as { moduleLoadList: string[] }

let hasAddon = false

/** What the process holds that another, set up in the same way, would want too. */
export function findHolding(hasCleanUp: boolean): Holding {
  return openServers().some(({ isFixed }) => isFixed) ? 'address' : findHoldingBesideServers(hasCleanUp)
}

/** The same, apart from the servers that listen already, which can let go of their addresses for a while. */
export function findHoldingBesideServers(hasCleanUp: boolean): Holding {
  if (aboutToListen.size > 0 || boundDatagramSockets().length > 0 || holdsLock()) return 'address'
  return hasCleanUp && effects.size > 0 ? 'resource' : 'nothing'
}

/** Its forks all listen where the template did, even on a port that the system chose. */
export function fixServers(): void {
  for (const server of openServers()) server.isFixed = true
}

function boundDatagramSockets(): { close(): void }[] {
  return [...datagramSockets.keys()].filter((socket) => tryOrUndefined(() => socket.address().port))
}

/** Only native code takes locks, and only on a file that it has opened. */
function holdsLock(): boolean {
  if (!isLinux || !mayHaveNativeCode()) return false
  return new RegExp(`^\\d+: (\\S+ +){3}${ownPid()} `, 'm').test(tryOrUndefined(() => readText('/proc/locks')) ?? '')
}

/** Call before the user's code runs. */
export function watchAddons(): void {
  before('loadsAddon', () => {
    hasAddon = true
  })
}

export function mayHaveNativeCode(): boolean {
  return hasAddon || hasLoadedBuiltin('sqlite')
}

export function hasLoadedBuiltin(id: string): boolean {
  return moduleLoadList.includes(`NativeModule ${id}`)
}
