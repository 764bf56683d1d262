import { createRequire } from 'node:module'
import process from 'node:process'
import { ADDON_PATH } from '../../shared/wire/launch.ts'

/** What native/addon.c exports. */
export interface Addon {
  /** Makes this process a fork server. The call returns the pid in each child, and 0 in the server once resumed. */
  serve(address: string, token: string, channelFd: number, onStuck: () => void): number
  waitForInput(fd: number): void
  /** Ends this process once the main process is gone, even while JavaScript is stuck. A fork does so by itself. */
  watchChannel(fd: number): void
  /** Gives up a listening socket, but keeps its descriptor and its port. */
  stopListening(fd: number): void
  listenAgain(): void
  pendingRequests(): number
  /** How many ways for another thread to call back keep the event loop alive, message ports among them. */
  pendingCallbacks(): number
  /** Makes each later fork cheaper. Call it once, while the heap is small. */
  layOutForForks(): void
  /** Copies the heap into huge pages, which makes each later fork cheaper. */
  useHugePages(): void
  /** Lets later forks learn from the first ones which pages to fault on before their test starts. */
  sharePageNotes(isWanted: 0 | 1): void
  /** Marks this process and all that it starts, in a way that only Linux's /proc shows. */
  brand(number: bigint): void
  exit(code: number): never
}

const [loaded, whyNot] = load()

/** Spawned processes use it too, where the installation has it. */
export const optionalAddon: Addon | undefined = loaded

export function addonOrExit(): Addon {
  if (loaded) return loaded
  // The main process gives the last line of stderr as the reason.
  process.stderr.write(`its addon does not load (${whyNot})\n`)
  process.exit(1)
}

function load(): [Addon] | [undefined, string | undefined] {
  try {
    return [createRequire(import.meta.url)(ADDON_PATH) as Addon]
  } catch (error) {
    return [undefined, (error as Error).message.split('\n')[0]]
  }
}
