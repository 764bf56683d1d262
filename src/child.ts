// The module that Tinypool loads in each new Node process: the core, and the features that have a part in it.
import { boot } from './child/boot.ts'
import { closures } from './features/closures/child/index.ts'
import { explain } from './features/explain/child/index.ts'
import { preload } from './features/preload/child/index.ts'
import { unawaited } from './features/unawaited/child/index.ts'
import type { Boot } from './shared/wire/greeting.ts'

export default function start(settings: Boot): Promise<never> {
  return boot(settings, [preload, closures, explain, unawaited])
}
