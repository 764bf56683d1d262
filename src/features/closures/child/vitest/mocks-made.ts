import type { Environment } from '../../../../child/feature.ts'
import { wrap } from '../../../../child/node/patches.ts'

/**
 * Lists the mocks that are made until `stop`, in order. Another process that loads the file makes the same ones, so the
 * order names even a mock that only a closure holds. Vitest 5 keeps no such list.
 */
export function listMocksMade({ vitest, moduleRunner }: Environment): { mocks: WeakRef<object>[]; stop(): void } {
  const mocks: WeakRef<object>[] = []
  const mocker = moduleRunner.mocker as { spyModule?: object } | undefined
  let isListing = true
  const note = (call: () => unknown): unknown => {
    const mock = call() as object
    if (isListing) mocks[mocks.length] = new WeakRef(mock)
    return mock
  }
  const { original, patched } = wrap(vitest.vi, 'fn', note)
  if (mocker?.spyModule) {
    mocker.spyModule = { ...mocker.spyModule }
    wrap(mocker.spyModule, 'createMockInstance', note)
  }
  return {
    mocks,
    stop() {
      isListing = false
      if (Reflect.get(vitest.vi, 'fn') === patched) Reflect.set(vitest.vi, 'fn', original)
    },
  }
}
