// Everything under child/ runs beside the user's code.

import Module from 'node:module'
import type { Boot } from '../shared/wire/greeting.ts'
import type { ChildFeature } from './feature.ts'
import { Jobs } from './jobs.ts'
import { optionalAddon } from './node/addon.ts'
import { Channel } from './node/channel.ts'
import { compileEagerly } from './node/eager-compilation.ts'
import { watchAddons } from './node/holding.ts'
import { hideTheLauncher } from './node/launcher.ts'
import { watchOutside } from './node/outside.ts'
import { beforeFirstProcess } from './node/process-starts.ts'
import { withResolutions } from './node/resolutions.ts'
import { watchThreadPool } from './node/thread-pool.ts'
import { watchTimers } from './node/timers.ts'
import { importVitest } from './vitest/modules.ts'

/** Tinypool's task. It never settles: the process does its jobs, and ends. */
export async function boot(settings: Boot, features: ChildFeature[]): Promise<never> {
  const { address, token, vitestPath, isForkable, compileCache } = settings
  // Since Node 22. It checks each entry against its source, writes as it exits, and ignores a folder that it cannot use.
  if (compileCache) (Module as { enableCompileCache?(folder: string): void }).enableCompileCache?.(compileCache)
  const channel = await Channel.connect(address, token)
  optionalAddon?.watchChannel(channel.fd)
  hideTheLauncher()
  watchTimers()
  watchOutside()
  watchAddons()
  if (settings.announcesProcesses) beforeFirstProcess(() => channel.send({ type: 'may-start-processes' }))
  if (!optionalAddon) watchThreadPool()
  const forking = isForkable ? new (await import('./fork/forking.ts')).Forking(address, channel) : undefined
  const { resolutions } = settings
  const isFirst = resolutions && Object.keys(resolutions).length === 0
  const vitest = await (resolutions
    ? withResolutions(resolutions, () => importVitest(vitestPath))
    : importVitest(vitestPath))
  if (isFirst) channel.sendWithNext({ type: 'resolutions', resolutions })
  if (forking) compileEagerly(false)
  new Jobs(channel, vitest, forking, features).listen()
  return new Promise(() => {})
}
