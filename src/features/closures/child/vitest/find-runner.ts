// Finds the module runner that loaded the caller: on any pool, and in Vitest's own process, where `globalSetup` runs.

import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { inspector } from '../../../../child/inspect/session.ts'
import type { EvaluatedModule } from '../../../../child/vitest/internals.ts'
import { peek } from '../../../../shared/sanitize/reading.ts'

export interface ProjectModules {
  root: string
  evaluated: ReadonlyMap<string, EvaluatedModule>
  import(id: string): Promise<unknown>
}

interface ViteRunner {
  evaluatedModules: { idToModuleMap: Map<string, EvaluatedModule> }
  /** Only Vitest's runner for `globalSetup` has it. */
  config?: { root: string }
  import(id: string): Promise<unknown>
}

const VITES_RUNNER = /\/vite\/dist\/node\/module-runner\.js$/

let serverRunners: ViteRunner[] | undefined

/** Nothing in plain Node. */
export function projectModules(): ProjectModules | undefined {
  const inTest = peek(peek(globalThis, '__vitest_mocker__'), 'moduleRunner') as ViteRunner | undefined
  const runner = inTest ?? serverRunner()
  const root = peek(inTest ? peek(peek(globalThis, '__vitest_worker__'), 'config') : runner?.config, 'root')
  if (!runner?.evaluatedModules || typeof root !== 'string') return undefined
  return { root, evaluated: runner.evaluatedModules.idToModuleMap, import: (id) => runner.import(id) }
}

/** Nothing global leads to these, so V8 is asked for the instances of their class. Each project has one. */
function serverRunner(): ViteRunner | undefined {
  const url = serverRunners
    ? undefined
    : inspector()
        .scriptUrls()
        .find((each) => VITES_RUNNER.test(each))
  const runnerClass = url && createRequire(import.meta.url)(fileURLToPath(url)).ModuleRunner
  serverRunners ??= runnerClass
    ? (inspector().instancesOf(runnerClass.prototype) as ViteRunner[]).filter((each) => each.config)
    : []
  const stack = String(new Error().stack).replaceAll('\\', '/')
  const hasCaller = ({ evaluatedModules }: ViteRunner): boolean =>
    [...evaluatedModules.idToModuleMap.values()].some(({ id, importers }) => !importers?.size && stack.includes(id))
  return serverRunners.find(hasCaller) ?? serverRunners[0]
}
