// What a template has read from the disk, so that a process can tell whether it would read the same now.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'

const { readdirSync, statSync } = fs
const realpathSync = fs.realpathSync.native
const ABSENT_IS_NO_ERROR = { throwIfNoEntry: false }

export class Stamps {
  /** Set once something was written after `since`, as it may have been read before that. */
  #isDoubtful = false
  readonly #root: string
  readonly #since = Date.now()
  readonly #changed = new Map<string, number | undefined>()
  readonly #listings = new Map<string, string>()
  readonly #folders = new Set<string>()

  constructor(root: string) {
    this.#root = root
  }

  get areCurrent(): boolean {
    if (this.#isDoubtful) return false
    for (const [path, changed] of this.#changed) if (changedAt(path) !== changed) return false
    for (const [folder, listing] of this.#listings) if (namesOf(packagesIn(folder), folder) !== listing) return false
    return true
  }

  /** Notes a file, and all that decides what it imports. */
  addFile(path: string): void {
    this.#add(path)
    this.addFolder(dirname(path))
  }

  /** Notes all that Node looks at to resolve a request from this folder. */
  addFolder(folder: string): void {
    if (this.#folders.has(folder)) return
    this.#folders.add(folder)
    // A folder's own time shows any entry that comes or goes, but the project's changes with each file that is saved.
    const isAroundRoot = join(this.#root, '/').startsWith(join(folder, '/'))
    const [manifest, packages] = [join(folder, 'package.json'), join(folder, 'node_modules')]
    if (!isAroundRoot && !folder.endsWith('/node_modules')) this.#add(folder)
    if (isAroundRoot || changedAt(manifest)) this.#add(manifest)
    if (isAroundRoot || changedAt(packages)) this.#addPackages(packages)
    this.addFolder(dirname(folder))
  }

  /** Notes a folder in which a package was looked for. */
  addLookup(folder: string): void {
    if (!folder.endsWith('/node_modules')) return
    if (dirname(folder).includes('/node_modules/')) this.addFolder(dirname(folder))
    else this.#addPackages(folder)
  }

  /** By their names, as tools keep their caches in the same folder. A link is stamped with what it leads to. */
  #addPackages(folder: string): void {
    if (this.#listings.has(folder)) return
    const entries = packagesIn(folder)
    this.#listings.set(folder, namesOf(entries, folder))
    for (const entry of entries) {
      if (entry.isSymbolicLink()) this.#add(join(folder, entry.name))
      if (entry.name.startsWith('@')) this.#addPackages(join(folder, entry.name))
    }
  }

  #add(path: string): void {
    if (this.#changed.has(path)) return
    const changed = changedAt(path)
    this.#changed.set(path, changed)
    this.#isDoubtful ||= changed !== undefined && changed > this.#since
  }
}

/** npm gives all files that it unpacks the same `mtime`. */
function changedAt(path: string): number | undefined {
  return tryOrUndefined(() => statSync(path, ABSENT_IS_NO_ERROR)?.ctimeMs)
}

function packagesIn(folder: string): fs.Dirent[] {
  const entries = tryOrUndefined(() => readdirSync(folder, { withFileTypes: true })) ?? []
  return entries.filter(({ name }) => !name.startsWith('.'))
}

function namesOf(entries: fs.Dirent[], folder: string): string {
  const targetOf = (name: string): unknown => tryOrUndefined(() => realpathSync(join(folder, name)))
  return entries
    .map((entry) => (entry.isSymbolicLink() ? `${entry.name}>${targetOf(entry.name)}` : entry.name))
    .join('\0')
}
