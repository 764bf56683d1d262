// What Vitest's module runner has evaluated. It has no graph where Node itself loads the modules.
import type { Environment } from '../../../../child/feature.ts'
import { effects, openServers } from '../../../../child/node/outside.ts'
import type { ModuleNode, ModuleRunner } from '../../../../child/vitest/internals.ts'
import type { LoadedModules } from '../../messages.ts'

/** Under this, Vitest keeps the mock of a module. */
const MOCK = /^mock:/

/** What has been evaluated, and what has been imported: a mock from `__mocks__` is evaluated under another id. */
export function loadedIds(moduleRunner: ModuleRunner): Set<string> {
  const loaded = [...graphOf(moduleRunner)].filter(([, { exports }]) => exports)
  return new Set(loaded.flatMap(([id, { imports }]) => [id.replace(MOCK, ''), ...imports]))
}

export function isImportedBy(importers: Set<string>, id: string, moduleRunner: ModuleRunner): boolean {
  return [...importers].some((each) => graphOf(moduleRunner).get(each)?.imports.has(id))
}

/** Has those of `ids` evaluated anew on their next import, unless the test file or a setup file has imported them. */
export function forgetUnused(ids: Set<string>, { moduleRunner, state }: Environment): void {
  const used = importedBy([state.filepath as string, ...state.config.setupFiles], moduleRunner)
  for (const [id, module] of graphOf(moduleRunner))
    if (ids.has(id) && !used.has(id))
      Object.assign(module, { promise: undefined, exports: undefined, evaluated: false })
}

export function loadedModules({ moduleRunner, state }: Environment): LoadedModules {
  const [graph, path] = [graphOf(moduleRunner), state.filepath as string]
  const ofSetUp = importedBy(state.config.setupFiles, moduleRunner)
  const msOf = (id: string): number => state.moduleExecutionInfo.get(id)?.selfTime ?? 0
  const importsOf = (id: string): string[] => [...(graph.get(id)?.imports ?? [])].filter((each) => !ofSetUp.has(each))
  const own = [...importedBy([path], moduleRunner)].filter((id) => id !== path && !ofSetUp.has(id) && msOf(id) > 0)
  return {
    modules: own.map((id) => [id, msOf(id), importsOf(id)]),
    imports: importsOf(path),
    mocks: [...(moduleRunner.mocker?.getMockerRegistry().registryById.keys() ?? [])],
    setUpMs: [...ofSetUp].reduce((sum, id) => sum + msOf(id), 0),
    hasEffects: effects.size + openServers().length > 0,
  }
}

function importedBy(roots: string[], moduleRunner: ModuleRunner): Set<string> {
  const [found, graph] = [new Set(roots), graphOf(moduleRunner)]
  for (const id of found) for (const imported of graph.get(id)?.imports ?? []) found.add(imported)
  return found
}

function graphOf({ evaluatedModules }: ModuleRunner): Map<string, ModuleNode> {
  return evaluatedModules?.idToModuleMap ?? new Map()
}
