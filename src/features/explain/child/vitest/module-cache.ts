// A module that is loaded already is not run again, and keeps the imports that it got, whatever is mocked later.
import type { ModuleNode } from '../../../../child/vitest/internals.ts'
import { single } from '../containers.ts'
import type { Recorder } from '../recorder.ts'

/** `vi.resetModules` leaves these too. */
const VITESTS_OWN = /\/vitest\/dist\/|vitest-virtual-\w+\/dist|@vitest\/dist/

/** What the setup files import is recorded apart, as some of it cannot be run twice. */
export function recordModuleCache(recorder: Recorder, modules: Map<string, ModuleNode>, setupFiles: string[]): void {
  for (const isOfSetUp of [false, true]) {
    const loaded = (): ModuleNode[] => {
      const ofSetUp = new Set(setupFiles)
      for (const id of ofSetUp) for (const imported of modules.get(id)?.imports ?? []) ofSetUp.add(imported)
      const isWanted = (id: string): boolean => ofSetUp.has(id) === isOfSetUp && !VITESTS_OWN.test(id)
      return [...modules].flatMap(([id, module]) => (module.exports !== undefined && isWanted(id) ? module : []))
    }
    let earlier = new Set<ModuleNode>()
    const keep = (): void => {
      earlier = new Set(loaded())
    }
    const forgetLater = (): void => {
      for (const module of loaded())
        if (!earlier.has(module)) Object.assign(module, { promise: undefined, exports: undefined, evaluated: false })
    }
    const root = isOfSetUp ? 'the modules that the setup files import' : 'the module cache (vi.resetModules)'
    recorder.record({
      container: { ...single(() => loaded().length, forgetLater), keep },
      place: { kind: 'module cache', root, steps: [] },
      show: (count) => `${count} loaded`,
      isMinor: () => true,
    })
  }
}
