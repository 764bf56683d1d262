import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

let collect: (() => void) | undefined

/** Finishes a collection that V8 has begun or is about to, which each fork would otherwise do for itself. */
export function collectGarbage(): void {
  collect ??= exposedCollector()
  collect()
}

/** Only a context that is made under the flag has the function. */
function exposedCollector(): () => void {
  const isExposed = runInNewContext('typeof gc') === 'function'
  setFlagsFromString('--expose-gc')
  const found = runInNewContext('gc') as () => void
  if (!isExposed) setFlagsFromString('--no-expose-gc')
  return found
}
