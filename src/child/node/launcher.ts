import { EventEmitter } from 'node:events'
import process from 'node:process'
import { FORK_FLAGS, SPAWN_FLAGS } from '../../shared/wire/launch.ts'

/** Makes the process look to a test like a worker of Vitest's `forks` pool, whichever way it was started. */
export function hideTheLauncher(): void {
  for (const flag of [...FORK_FLAGS, ...SPAWN_FLAGS]) {
    const index = process.execArgv.lastIndexOf(flag)
    if (index !== -1) process.execArgv.splice(index, 1)
  }
  // A project's own Tinypool would take this process for one of its workers.
  Reflect.deleteProperty(process, '__tinypool_state__')
  delete process.env.TINYPOOL_WORKER_ID
  replaceIpc()
  for (const stream of [process.stdout, process.stderr]) {
    // So that what a test wrote is out before it crashes, and a flood waits for its reader and fills no memory.
    ;(stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true)
  }
}

/** Code under test may talk to its parent or hang up on it. It gets a line that leads nowhere. */
function replaceIpc(): void {
  const { nextTick } = process
  process.removeAllListeners('message')
  process.disconnect()
  // It would hand a new listener of `message` the queue of the real channel.
  for (const listener of (process as EventEmitter).listeners('newListener') as (() => void)[])
    if (String(listener).includes('kPendingMessages')) process.off('newListener', listener)
  Object.assign(process, {
    connected: true,
    channel: Object.assign(new EventEmitter(), { ref: (): void => {}, unref: (): void => {} }),
    send: (...args: unknown[]): boolean => {
      const callback = args.at(-1)
      if (args.length > 1 && typeof callback === 'function') nextTick(callback, null)
      return true
    },
    disconnect: (): void => {
      Object.assign(process, { connected: false, channel: null })
      nextTick(() => process.emit('disconnect'))
    },
  })
}
