// The module that Tinypool loads in each new Node process. Everything under child/ runs beside the user's code.

import type { Boot } from '../shared/wire/greeting.ts'
import { Channel } from './channel.ts'
import { hideTheLauncher } from './launcher.ts'
import { Session } from './session.ts'
import { importVitest } from './vitest/modules.ts'

/** Tinypool's task. It never settles: the process serves one unit, and ends. */
export default async function boot({ address, token, vitestPath, forkAfter }: Boot): Promise<never> {
  const channel = await Channel.connect(address, token)
  hideTheLauncher()
  const forking =
    forkAfter === undefined ? undefined : (await import('./template/forking.ts')).prepareForking(address, channel)
  const vitest = await (forking ? forking.preload(() => importVitest(vitestPath, forkAfter)) : importVitest(vitestPath))
  new Session(channel, vitest, forking).listen()
  return new Promise(() => {})
}
