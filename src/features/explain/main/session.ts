// One run of `--isolate-explain` or `--isolate-fix`, over all the files that Vitest hands to the pool.
import { readFileSync } from 'node:fs'
import { relative } from 'node:path'
import type { Mode } from '../../../options/flags.ts'
import { explainFile, namer } from './explain-file.ts'
import type { Finding } from './finding.ts'
import { FileFixer } from './fix/file-fixer.ts'
import { type Fix, planFixes } from './fix/plan.ts'
import { asOneLine, type Origin } from './print.ts'
import type { Progress } from './progress.ts'
import { NotLoadedError, type TrialFile } from './trial-file.ts'

export interface Explained {
  origin: Origin
  tests: number
  findings: Finding[]
}

export class Session {
  readonly explained: Explained[] = []
  /** A sentence for each file that could not be searched. */
  readonly unexplained: string[] = []
  /** By the path of the file. */
  readonly fixers = new Map<string, FileFixer>()
  /** Fixes that are written and have not passed yet. While there are any, the pool's files are only checked. */
  readonly unchecked = new Set<Fix>()
  root = ''
  /** How many files there are, unless they are sharded. */
  files: number | undefined
  /** Why the search ended before its last file. */
  interruption: string | undefined
  readonly #mode: Mode
  readonly #progress: Progress
  readonly #projects = new Map<Fix, string>()
  #isChecking = false

  constructor(mode: Mode, progress: Progress) {
    this.#mode = mode
    this.#progress = progress
  }

  /** The pool calls this in place of running the file. */
  async visit(loaded: TrialFile, project: string): Promise<void> {
    const origin = { root: this.root, file: this.relativePath(loaded.file.filepath), project }
    try {
      await (this.#isChecking ? this.#check(loaded, origin) : this.#explain(loaded, origin))
    } catch (error) {
      if (!(error instanceof NotLoadedError)) throw error
      if (!this.#isChecking) this.unexplained.push(`${origin.file} does not load each time: ${error.message}`)
    }
  }

  async #explain(loaded: TrialFile, origin: Origin): Promise<void> {
    const { filepath } = loaded.file
    const source = this.#mode.fix ? readSource(filepath) : undefined
    const onProgress = (activity: string): void =>
      this.#progress.set(
        `${this.explained.length}${this.files ? ` of ${this.files}` : ''} files done. ${origin.file}: ${activity}`,
      )
    const result = await explainFile(loaded, onProgress)
    const fixes = source ? await planFixes(loaded, result) : []
    for (const fix of fixes) {
      const fixer = this.fixers.get(filepath) ?? new FileFixer(filepath, source as Buffer)
      this.fixers.set(filepath, fixer)
      fixer.fixes.push(fix)
      this.#projects.set(fix, origin.project)
    }
    this.explained.push({ origin, tests: loaded.tests.length, findings: result.findings })
  }

  /** From now on a visit runs the file's units, to see whether its fixes work. */
  startChecking(): void {
    this.#isChecking = true
  }

  relativePath(path: string): string {
    return relative(this.root, path).replaceAll('\\', '/')
  }

  async #check(loaded: TrialFile, { file, project }: Origin): Promise<void> {
    this.#progress.set(`${file}: running it with its annotations`)
    const fixes = this.fixers.get(loaded.file.filepath)?.working.filter((fix) => this.#projects.get(fix) === project)
    const named = namer(loaded)
    for (const fix of fixes ?? []) {
      const units = loaded.unitsUnder(new Map())
      const left = new Set(fix.mustPass)
      for (const unit of units.filter((tests) => tests.some((test) => left.has(named(test).index)))) {
        for (const [test, { passed, failure }] of (await loaded.runAsWritten(unit)).outcomes) {
          if (passed) left.delete(named(test).index)
          else if (left.has(named(test).index)) fix.obstacle ??= asOneLine(`"${test.name}" then failed (${failure})`)
        }
      }
      if (left.size === 0) this.unchecked.delete(fix)
    }
  }
}

/** A virtual module has no file. */
function readSource(path: string): Buffer {
  try {
    return readFileSync(path)
  } catch {
    return Buffer.alloc(0)
  }
}
