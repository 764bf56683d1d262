// The module that Tinypool loads in each new Node process. Everything under child/ runs beside the user's code.

import { importVitest } from '../vitest/child/modules.ts'
import type { Boot } from '../wire/greeting.ts'
import { Channel } from './channel.ts'
import { hideTheLauncher } from './launcher.ts'
import { Session } from './session.ts'

/** Tinypool's task. It never settles: the process serves one unit, and ends. */
export default async function boot({ address, token, vitestPath, forkAfter }: Boot): Promise<never> {
  const channel = await Channel.connect(address, token)
  hideTheLauncher()
  const forking =
    forkAfter === undefined ? undefined : (await import('./fork/forking.ts')).prepareForking(address, channel)
  const vitest = await (forking ? forking.preload(() => importVitest(vitestPath, forkAfter)) : importVitest(vitestPath))
  new Session(channel, vitest, forking).listen()
  return new Promise(() => {})
}
