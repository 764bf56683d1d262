// A file claims a package that was loaded ahead by importing it. From then on it must be as if it had loaded just then.
import { fileURLToPath, pathToFileURL } from 'node:url'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Mismatch } from '../../shared/wire/preload.ts'
import { withRealBuiltins } from '../builtins.ts'
import { nameOf, type Package, showInCache } from './evaluate.ts'
import { isVitests, walkPackage } from './package-graph.ts'
import type { Packages } from './packages.ts'
import { exposesCollection, mayHaveWritten } from './parts.ts'
import { loader, onRequire, removeRequireHook } from './require-hook.ts'
import { Trace } from './trace.ts'
import { beforeUnrepeatableEffect } from './unrepeatable.ts'
import { intrinsics } from './watch/intrinsics.ts'
import { importedByFile, watchSharedState } from './watch/shared-state.ts'

export class Claims {
  readonly #packages: Packages
  readonly #unclaimed: Set<Package>
  readonly #giveUp: (mismatches: Mismatch[]) => never
  readonly #onClaim: (claimed: Package) => void
  readonly #walked = new Set<string>()
  readonly #lent = new Set<string>()
  readonly #imported: string[] = []
  #stopWatching: (() => void) | undefined
  #isChecking = false

  constructor(packages: Packages, onClaim: (claimed: Package) => void, giveUp: (mismatches: Mismatch[]) => never) {
    this.#packages = packages
    this.#unclaimed = new Set(packages.all.filter(({ files }) => files.length > 0))
    this.#onClaim = onClaim
    this.#giveUp = giveUp
    if (this.#unclaimed.size > 0) onRequire((path, parent) => this.#isChecking || this.#onRequire(path, parent))
    else removeRequireHook()
    if (this.#unclaimed.size > 0)
      this.#stopWatching = beforeUnrepeatableEffect(() =>
        this.#giveUpUnclaimed('is imported after a change outside the process'),
      )
  }

  /** Call before the module runner imports an external module. Returns what to call after. */
  async beforeImport(id: string): Promise<() => void> {
    if (this.#unclaimed.size === 0 || !/^(file:|\/)/.test(id)) return () => {}
    const url = id.startsWith('/') ? pathToFileURL(id).href : id
    const isKnown = (path: string): boolean =>
      Boolean(this.#packages.ownerOf(path)) || this.#walked.has(path) || isVitests(path)
    const { modules, known } = withRealBuiltins(() => walkPackage(url, isKnown))
    for (const { path } of modules) this.#walked.add(path)
    const owners = known
      .flatMap(({ path }) => this.#packages.ownerOf(path) ?? [])
      .filter((each) => this.#unclaimed.has(each))
    for (const { path } of known) this.#reach(path)
    for (const part of known) if (this.#ownerOfPart(part.path)) this.#lend(part.path, await import(part.url))
    // The importing package's own modules may run first, and change what its dependencies read.
    const readers = owners.filter(({ path }) => path !== fileURLToPath(url))
    return () => {
      for (const reader of readers) this.#verify(reader, (name) => isSetting(name, reader))
      this.#imported.push(nameOf(fileURLToPath(url)))
    }
  }

  /** A module's body runs after its imports, so only then can it have changed them. */
  afterOwnModule(): void {
    for (const name of this.#imported.splice(0)) importedByFile.add(name)
  }

  /** Call once the file has loaded. A package that it has not imported must not be there when its tests run. */
  finish(): void {
    if (this.#unclaimed.size > 0) this.#giveUpUnclaimed('is not imported, or is mocked')
  }

  #giveUpUnclaimed(reason: string): never {
    return this.#giveUp([...this.#unclaimed].map(({ id }) => ({ kind: 'unclaimed', id, reason })))
  }

  #onRequire(path: string, parent: string | undefined): void {
    this.#reach(path)
    if (parent && !parent.includes('/node_modules/')) importedByFile.add(nameOf(path))
    this.#lend(path, loader._cache[path]?.exports)
  }

  #ownerOfPart(path: string): Package | undefined {
    const owner = this.#packages.ownerOf(path)
    return owner && this.#unclaimed.has(owner) && !this.#lent.has(path) ? owner : undefined
  }

  /** The file gets a module ahead of the package that loaded it, which has already read it, and may have changed it. */
  #lend(path: string, exports: unknown): void {
    const owner = this.#ownerOfPart(path)
    if (!owner) return
    this.#lent.add(path)
    if (nameOf(path) !== nameOf(owner.path) && exposesCollection(exports, 3)) this.#failEarly(owner, path)
    const trace = new Trace()
    withRealBuiltins(() => watchSharedState(trace, nameOf(owner.path))(nameOf(path), [exports]))
    owner.reads.push(...trace.reads)
  }

  #failEarly(owner: Package, path: string): never {
    return this.#fail(owner, `is imported after ${nameOf(path)}, which it had loaded`)
  }

  /** `isCertain` is false for what only some part of a package, perhaps not the one in use, imports. */
  #reach(path: string, isCertain = true, visited = new Set<Package>()): void {
    const owner = this.#packages.ownerOf(path)
    if (!owner || !this.#unclaimed.has(owner)) return
    showInCache(owner)
    const isWhole = isCertain && owner.path === path
    if (!isWhole && mayHaveWritten(path, owner)) this.#failEarly(owner, path)
    if (!isWhole && visited.has(owner)) return
    visited.add(owner)
    for (const imported of owner.imports) this.#reach(imported, isWhole, visited)
    this.#verify(owner)
    if (isWhole) this.#claim(owner)
  }

  #claim(claimed: Package): void {
    for (const write of claimed.writes) write.redo()
    this.#unclaimed.delete(claimed)
    this.#onClaim(claimed)
    if (this.#unclaimed.size > 0) return
    removeRequireHook()
    this.#stopWatching?.()
  }

  #verify(owner: Package, isWanted?: (name: string) => boolean): void {
    const reason = this.#findChange(owner, isWanted)
    if (reason) this.#fail(owner, reason)
  }

  #findChange({ reads }: Package, isWanted = (_name: string): boolean => true): string | undefined {
    this.#isChecking = true
    const changed = reads.find(({ name, holds }) => isWanted(name) && !tryOrUndefined(holds))
    this.#isChecking = false
    return changed && `reads ${changed.name}, which is changed before it is imported`
  }

  /** Tries the remaining packages too, so that the next template leaves out all that would fail. */
  #fail(failed: Package, reason: string): never {
    const mismatches: Mismatch[] = [{ kind: 'changed', id: failed.id, reason }]
    for (const each of this.#unclaimed) {
      showInCache(each)
      const change = each !== failed && this.#findChange(each)
      if (change) mismatches.push({ kind: 'changed', id: each.id, reason: change })
      for (const write of each.writes) tryOrUndefined(write.redo)
    }
    return this.#giveUp(mismatches)
  }
}

/** Whether a read is of a variable or a global, and not of one that the package has itself written since. */
function isSetting(name: string, { writes }: Package): boolean {
  const key = name.replace(/^process\.env\./, '')
  if (/[. ]/.test(key) || writes.some((write) => String(write.key) === key)) return false
  return writes.length === 0 || ![...intrinsics.values()].includes(key)
}
