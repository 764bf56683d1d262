import type { Evaluator } from './evaluator.ts'

/** Makes `importDurations` count a package's time where the file imports it, though a template has spent it. */
export class Durations {
  readonly #evaluator: Evaluator
  readonly #extra = new Map<string, { duration: number; selfTime: number }>()

  constructor(evaluator: Evaluator) {
    this.#evaluator = evaluator
    const durations = evaluator.options.moduleExecutionInfo
    if (!durations) return
    const { set } = durations
    durations.set = (filename, info) => {
      const extra = this.#extra.get(filename)
      this.#extra.delete(filename)
      info.duration += extra?.duration ?? 0
      info.selfTime += extra?.selfTime ?? 0
      return set.call(durations, filename, info)
    }
  }

  /** `external` is the module that is about to be imported, where the package is not required by one that is running. */
  add(ms: number, external: string | undefined): void {
    const importers = this.#evaluator.debug.executionStack.map(({ filename }) => filename)
    const chain = [...new Set(external === undefined ? importers : [...importers, external])]
    for (const filename of chain) {
      const extra = this.#extra.get(filename) ?? { duration: 0, selfTime: 0 }
      extra.duration += ms
      if (filename === chain.at(-1)) extra.selfTime += ms
      this.#extra.set(filename, extra)
    }
  }
}
