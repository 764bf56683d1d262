// The module that Tinypool loads in each new Node process. Everything under child/ runs beside the user's code.
import Module from 'node:module'
import type { Boot } from '../shared/wire/greeting.ts'
import { watchAddons } from './activity/holding.ts'
import { watchOutside } from './activity/outside.ts'
import { watchThreadPool } from './activity/thread-pool.ts'
import { watchTimers } from './activity/timers.ts'
import { optionalAddon } from './addon.ts'
import { Channel } from './channel.ts'
import { compileEagerly } from './eager-compilation.ts'
import { Jobs } from './jobs.ts'
import { hideTheLauncher } from './launcher.ts'
import { importVitest } from './vitest/modules.ts'

/** Tinypool's task. It never settles: the process does its jobs, and ends. */
export default async function boot({ address, token, vitestPath, isForkable, compileCache }: Boot): Promise<never> {
  // Since Node 22. It checks each entry against its source, writes as it exits, and ignores a folder that it cannot use.
  if (compileCache) (Module as { enableCompileCache?(folder: string): void }).enableCompileCache?.(compileCache)
  const channel = await Channel.connect(address, token)
  optionalAddon?.watchChannel(channel.fd)
  hideTheLauncher()
  watchTimers()
  watchOutside()
  watchAddons()
  if (!optionalAddon) watchThreadPool()
  const forking = isForkable ? new (await import('./template/forking.ts')).Forking(address, channel) : undefined
  const vitest = await importVitest(vitestPath)
  if (forking) compileEagerly(false)
  new Jobs(channel, vitest, forking).listen()
  return new Promise(() => {})
}
