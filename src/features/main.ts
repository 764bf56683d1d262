// The features of the main process. Each gets events in this order. src/child.ts has their other halves.
import type { Feature } from '../main/pool/feature.ts'
import { closures } from './closures/main/index.ts'
import { offerToExplain } from './explain/main/offer.ts'
import { preload } from './preload/main/index.ts'
import { spawnCost } from './spawn-cost/main/index.ts'
import { timings } from './timings/main/index.ts'
import { unawaited } from './unawaited/main/index.ts'

export const FEATURES: Feature[] = [offerToExplain, timings, spawnCost, preload, closures, unawaited]
