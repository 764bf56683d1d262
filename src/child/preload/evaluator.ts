// The shapes of Vitest's module evaluator that are not public. The end-to-end tests fail when a release changes one.

export interface ModuleNode {
  id: string
  file: string | null | undefined
  meta: unknown
  importers: Set<string>
}

export interface Evaluator {
  runExternalModule(id: string): Promise<unknown>
  runInlinedModule(context: object, code: string, module: ModuleNode): Promise<unknown>
  options: { moduleExecutionInfo?: Map<string, { duration: number; selfTime: number }> }
  /** The modules that are being evaluated, outermost first. */
  debug: { executionStack: { filename: string }[] }
}
