import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { isObject } from '../../shared/sanitize/reading.ts'
import { mergeScripts, type Script, withoutWrappers } from './v8-scripts.ts'

export interface CoverageReport {
  /** The data on Vitest 4, and the path of a file that holds it on Vitest 5. */
  coverage: unknown
  testFiles: string[]
}

type IstanbulFile = { s: Record<string, number>; f: Record<string, number>; b: Record<string, number[]> }

/** Vitest keeps one coverage report for each test file, so those of a file's processes are added up as they come. */
export class Coverage {
  readonly #provider: string | undefined
  readonly #folder: string | undefined
  readonly #scripts = new Map<string, Script>()
  readonly #files: Record<string, IstanbulFile> = {}
  readonly #unmerged: CoverageReport[] = []
  #first: CoverageReport | undefined
  #count = 0
  #hasMerged = false

  /** `folder` is where Vitest 5's providers write. No file outside it is read or removed. */
  constructor(provider: string | undefined, folder: string | undefined) {
    this.#provider = provider
    this.#folder = folder
  }

  add(report: CoverageReport): void {
    this.#count++
    if (this.#provider !== 'v8' && this.#provider !== 'istanbul') {
      // A custom provider's data cannot be merged, but under another name it is not overwritten either.
      this.#unmerged.push(
        this.#count === 1 ? report : { ...report, testFiles: [...report.testFiles, `${this.#count}`] },
      )
      return
    }
    if (this.#first || this.#hasMerged) this.addData(report.coverage)
    this.#first ??= report
  }

  /** For the counts of a process that makes no report of its own. */
  addData(coverage: CoverageReport['coverage']): void {
    const data = typeof coverage === 'string' ? this.#takeFile(coverage) : coverage
    if (!isObject(data)) throw new Error('coverage is missing')
    const unmerged = this.#hasMerged ? undefined : this.#first
    this.#hasMerged = true
    if (unmerged) this.addData(unmerged.coverage)
    if (this.#provider === 'v8')
      for (const script of (data as { result: Script[] }).result) this.#addScript(withoutWrappers(script))
    else for (const [path, counts] of Object.entries(data)) this.#addCounts(path, counts as IstanbulFile)
  }

  reports(): CoverageReport[] {
    if (!this.#first) return this.#unmerged
    if (!this.#hasMerged) return [this.#first]
    const merged = this.#provider === 'v8' ? { result: [...this.#scripts.values()] } : this.#files
    if (typeof this.#first.coverage !== 'string') return [{ ...this.#first, coverage: merged }]
    writeFileSync(this.#first.coverage, JSON.stringify(merged))
    return [this.#first]
  }

  #takeFile(path: string): unknown {
    if (!this.#folder || dirname(resolve(path)) !== resolve(this.#folder))
      throw new Error('coverage is in the wrong folder')
    const data: unknown = JSON.parse(readFileSync(path, 'utf8'))
    rmSync(path)
    return data
  }

  #addScript(script: Script): void {
    const key = `${script.isExtendedContext === true} ${script.url}`
    const known = this.#scripts.get(key)
    const startOffset = known?.startOffset || script.startOffset || 0
    this.#scripts.set(key, known ? { ...mergeScripts(known, script), startOffset } : script)
  }

  #addCounts(path: string, added: IstanbulFile): void {
    const known = Object.hasOwn(this.#files, path) ? this.#files[path] : undefined
    if (!known) {
      this.#files[path] = added
      return
    }
    for (const kind of ['s', 'f'] as const) {
      for (const [id, count] of Object.entries(added[kind])) known[kind][id] = (known[kind][id] ?? 0) + count
    }
    for (const [id, counts] of Object.entries(added.b))
      known.b[id] = counts.map((count, arm) => count + (known.b[id]?.[arm] ?? 0))
  }
}
