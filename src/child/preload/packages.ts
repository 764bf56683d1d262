import { performance } from 'node:perf_hooks'
import type { PackageReport } from '../../shared/wire/preload.ts'
import { evaluatePackage, type Package, showInCache } from './evaluate.ts'
import { openInspector } from './hidden-state.ts'
import { loadLexer } from './package-graph.ts'
import { loader, onRequire } from './require-hook.ts'

/** Below this, starting again after a refusal costs less than finding the other refusals first. */
const CHEAP_RESTART_MS = 1000

/** The packages that this process and its ancestors have evaluated. Between jobs, none of their writes is in place. */
export class Packages {
  readonly all: Package[] = []
  readonly #owners = new Map<string, Package>()

  /** The package that was the first to load this file. */
  ownerOf(path: string): Package | undefined {
    return this.#owners.get(path)
  }

  /** Where a package is refused without having run, its dependencies are evaluated in its place. */
  async evaluate(ids: string[]): Promise<PackageReport[]> {
    const reports: PackageReport[] = []
    const queue = [...ids]
    const started = performance.now()
    if (ids.length > 0) {
      await loadLexer()
      openInspector()
      onRequire(() => {})
    }
    this.all.forEach(showInCache)
    for (const { writes } of this.all) for (const write of writes) write.redo()
    for (let id = queue.shift(); id !== undefined; id = queue.shift()) {
      if (this.all.some((each) => each.id === id) || reports.some((each) => each.id === id)) continue
      const isEarly = performance.now() - started < CHEAP_RESTART_MS
      const evaluated = await evaluatePackage(id, (path) => this.#owners.has(path))
      const { ms, files, dependencies, refusal } = evaluated
      reports.push({ id, ms, files, dependencies, refusal })
      if (refusal?.hasRun === false) queue.unshift(...dependencies)
      else this.#add(evaluated)
      if (refusal?.hasRun && isEarly) break
    }
    for (const { writes } of this.all.toReversed()) for (const write of writes.toReversed()) write.undo()
    for (const { cached } of this.all) for (const [path] of cached) delete loader._cache[path]
    return reports
  }

  #add(evaluated: Package): void {
    this.all.push(evaluated)
    for (const file of evaluated.files) this.#owners.set(file, evaluated)
  }
}
