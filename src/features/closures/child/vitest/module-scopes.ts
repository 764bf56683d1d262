// `runInProcess` needs the top-level variables of modules, which only code inside a module can reach.

import type { ModuleRunner } from '../../../../child/vitest/internals.ts'
import { GENERATED_FUNCTION } from '../../../../shared/wire/messages.ts'

/** A variable by this name marks the top-level scope of a module, and holds its `ModuleScope`. */
export const SCOPE_MARKER = '__vitest_isolate_scope__'

export interface ModuleScope {
  id: string
  /** An empty function at the module's top level, from which the inspector sees the variables that closures use. */
  probe(): void
  /** All the variables of a test file that uses `runInProcess`, as they were when its last line ran. */
  running?: Record<string, unknown>[]
}

/** After the module's last line, so that no position in a stack or in coverage moves. It keeps no variable alive. */
const EPILOGUE = `\n;const ${SCOPE_MARKER} = __vite_ssr_dynamic_import__.expose(function ${GENERATED_FUNCTION}() { ${SCOPE_MARKER} })`

/**
 * Marks the scope of the test file and, once some module mentions `runInProcess`, of each module from then on. The test
 * file cannot wait for that: it is compiled before a helper of it is read.
 */
export function markModuleScopes(
  { evaluator }: ModuleRunner,
  isTestFile: (id: string) => boolean,
  onNeeded: () => void,
  onEvaluated: (scope: ModuleScope) => void,
): ReadonlyMap<string, ModuleScope> {
  const scopes = new Map<string, ModuleScope>()
  // Where Node itself loads the modules, Vitest has no evaluator.
  if (!evaluator) return scopes
  const { runInlinedModule } = evaluator
  let isNeeded = false
  evaluator.runInlinedModule = (context, code, module) => {
    if (!isNeeded && code.includes('runInProcess')) {
      isNeeded = true
      onNeeded()
    }
    if (!isNeeded && !isTestFile(module.id)) return runInlinedModule.call(evaluator, context, code, module)
    const expose = (probe: ModuleScope['probe']): ModuleScope => {
      const scope = { id: module.id, probe }
      scopes.set(module.id, scope)
      onEvaluated(scope)
      return scope
    }
    Object.assign((context as { __vite_ssr_dynamic_import__: object }).__vite_ssr_dynamic_import__, { expose })
    return runInlinedModule.call(evaluator, context, code + EPILOGUE, module)
  }
  return scopes
}
