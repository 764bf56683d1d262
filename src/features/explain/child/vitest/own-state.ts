// The state that Vitest keeps for the tests: the clock, the mocks of modules, and the modules themselves.
import type { ModuleRunner, Timers } from '../../../../child/vitest/internals.ts'
import { isReference, tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import { single } from '../containers.ts'
import type { StatePath } from '../place.ts'
import type { ModuleExports, Recorder } from '../recorder.ts'
import { recordModuleCache } from './module-cache.ts'
import { recordModuleMocks } from './module-mocks.ts'

export interface VitestState {
  vi: Timers
  /** Holds the matchers, to which `expect.extend` adds. */
  assertionPrototype: object
  moduleRunner?: ModuleRunner | undefined
  setupFiles?: string[]
}

export function recordVitestState(
  recorder: Recorder,
  { vi, assertionPrototype, moduleRunner, setupFiles = [] }: VitestState,
): void {
  const { mocker, evaluatedModules } = moduleRunner ?? {}
  recordClock(recorder, vi)
  if (mocker) tryOrUndefined(() => recordModuleMocks(recorder, mocker))
  if (evaluatedModules) recordModuleCache(recorder, evaluatedModules.idToModuleMap, setupFiles)
  recorder.add(assertionPrototype, { kind: 'global', root: 'expect(…)', steps: [] }, 'built-in', 3)
}

export function loadedModules({ evaluatedModules }: ModuleRunner): ModuleExports[] {
  return [...(evaluatedModules?.idToModuleMap.values() ?? [])].filter(({ exports }) => isReference(exports))
}

export function onEachModule(moduleRunner: ModuleRunner, onLoaded: (module: ModuleExports) => void): void {
  const { directRequest } = moduleRunner
  if (!directRequest) return
  moduleRunner.directRequest = async (url, module, ...rest) => {
    const exports = await directRequest.call(moduleRunner, url, module, ...rest)
    if (isReference(exports)) onLoaded({ file: module.file, exports })
    return exports
  }
}

function recordClock(recorder: Recorder, timers: Timers): void {
  let wasFake: boolean
  let time: number | undefined
  const keep = (): void => {
    wasFake = timers.isFakeTimers()
    time = timers.getMockedSystemTime()?.getTime()
  }
  const describe = (): string => {
    const now = timers.getMockedSystemTime()
    return `${timers.isFakeTimers() ? 'fake' : 'real'} timers${now ? `, with the date at ${now.toISOString()}` : ''}`
  }
  const restore = (): void => {
    if (!wasFake) timers.useRealTimers()
    else if (!timers.isFakeTimers()) timers.useFakeTimers()
    if (time !== undefined) timers.setSystemTime(time)
  }
  const place: StatePath = { kind: 'timers', root: 'fake timers (vi.useFakeTimers)', steps: [] }
  recorder.record({ container: { ...single(describe, restore), keep }, place, show: String })
}
