// One run of `--isolate-explain` or `--isolate-fix`, over all the files that Vitest hands to the pool.
import { readFileSync } from 'node:fs'
import { relative } from 'node:path'
import type { FileHooks, OpenFile } from '../../../main/pool/feature.ts'
import type { Mode } from '../../../options/flags.ts'
import { explainFile } from './explain-file.ts'
import { FileGroup } from './explain-files.ts'
import { type Finding, named } from './finding.ts'
import type { Outlet } from './findings.ts'
import { FileFixer } from './fix/file-fixer.ts'
import { type Fix, planFixes } from './fix/plan.ts'
import { announceFinding, announceStates, asOneLine } from './print.ts'
import type { ProgressLine } from './progress.ts'
import { Disk } from './trials/disk.ts'
import { FileTrials } from './trials/file-trials.ts'
import { NotLoadedError, type TrialFile } from './trials/trial-file.ts'

/**
 * What the pool does with the files of the next run. Only `isolate: false` needs the first two, and `between-again`.
 * A check runs a file's units, to see whether its fixes work.
 */
export type Pass = 'list' | 'between' | 'within' | 'between-again' | 'check'

export class Session {
  readonly findings: Finding[] = []
  /** For each file that has been searched, how many tests it has. */
  readonly searched: number[] = []
  /** A sentence for each file that could not be searched. */
  readonly unexplained: string[] = []
  /** A sentence for each search that was cut short. */
  readonly shortfalls: string[] = []
  /** By the path of the file. */
  readonly fixers = new Map<string, FileFixer>()
  /** Fixes that are written and have not passed yet. */
  readonly unchecked = new Set<Fix>()
  readonly disk = new Disk()
  pass: Pass = 'within'
  root = ''
  /** How many files there are, unless they are sharded. */
  files: number | undefined
  /** Why the search ended before its last file. */
  interruption: string | undefined
  readonly #mode: Mode
  readonly #progress: ProgressLine
  readonly #projects = new Map<Fix, string>()
  readonly #groups = new Map<string, FileGroup>()
  /** The ids of tests. */
  readonly #passAlone = new Set<string>()

  constructor(mode: Mode, progress: ProgressLine) {
    this.#mode = mode
    this.#progress = progress
  }

  readonly relativePath = (path: string): string => relative(this.root, path).replaceAll('\\', '/')

  hooksFor(opened: OpenFile): FileHooks {
    if (this.pass !== 'within' && this.pass !== 'check') return { insteadOfLoading: () => this.#visitGroup(opened) }
    const started = performance.now()
    return {
      aroundTests: async (loaded, _run, per) => {
        const trials = new FileTrials(loaded, opened, per, this.disk)
        const loadMs = performance.now() - started
        await this.#visit(trials, opened.project.config.name, loadMs).finally(() => trials.close())
      },
    }
  }

  async #visitGroup(opened: OpenFile): Promise<void> {
    const { isolate, name } = opened.project.config
    if (isolate !== false) return
    const key = FileGroup.keyOf(opened)
    const group =
      this.#groups.get(key) ??
      new FileGroup(
        name,
        this.disk,
        this.#outlet('Between files', () => ''),
      )
    this.#groups.set(key, group)
    if (this.pass === 'list') group.add(opened)
    else if (!group.isHost(opened)) return
    else if (this.pass === 'between') await group.findFirst(opened)
    else await group.findRest(opened, ({ id }) => this.#passAlone.has(id))
  }

  async #visit(loaded: TrialFile, project: string, loadMs: number): Promise<void> {
    const file = this.relativePath(loaded.file.filepath)
    try {
      await (this.pass === 'check' ? this.#check(loaded, project) : this.#explain(loaded, project, loadMs))
    } catch (error) {
      if (!(error instanceof NotLoadedError)) throw error
      if (this.pass !== 'check') this.unexplained.push(`${file} does not load each time: ${error.message}`)
    }
  }

  async #explain(loaded: TrialFile, project: string, loadMs: number): Promise<void> {
    const { filepath } = loaded.file
    const source = this.#mode.fix ? readSource(filepath) : undefined
    const done = (): string => `${this.searched.length}${this.files ? ` of ${this.files}` : ''} files done. `
    const outlet = this.#outlet(this.relativePath(filepath), done)
    const { dependences, passAlone } = await explainFile(loaded, { project, loadMs }, outlet)
    for (const { id } of passAlone) this.#passAlone.add(id)
    for (const fix of source ? await planFixes(loaded, dependences, passAlone) : []) {
      const fixer = this.fixers.get(filepath) ?? new FileFixer(filepath, source as Buffer)
      this.fixers.set(filepath, fixer)
      fixer.fixes.push(fix)
      this.#projects.set(fix, project)
    }
    this.searched.push(loaded.tests.length)
  }

  #outlet(subject: string, done: () => string): Outlet {
    const progress = this.#progress
    let latest: Finding | undefined
    return {
      onActivity: (activity) => progress.set(`${done()}${subject}: ${activity}`),
      onRemark: (remark) => progress.say(`${subject}: ${remark}`),
      onShortfall: (shortfall) => this.shortfalls.push(`${subject}: ${shortfall}`),
      onFinding: (finding) => {
        // The other victims of the same culprits are counted with their state.
        const isNews = !latest || latest.state || JSON.stringify(latest.culprits) !== JSON.stringify(finding.culprits)
        if (isNews || finding.kind === 'flaky') progress.say(announceFinding(finding, this.relativePath))
        if (isNews) latest = finding
        this.findings.push(finding)
      },
      onStates: (findings) => progress.say(announceStates(findings, this.relativePath)),
    }
  }

  async #check(loaded: TrialFile, project: string): Promise<void> {
    const { filepath } = loaded.file
    this.#progress.set(`${this.relativePath(filepath)}: running it with its annotations`)
    for (const fix of this.fixers.get(filepath)?.working.filter((each) => this.#projects.get(each) === project) ?? []) {
      const units = loaded.unitsUnder(new Map())
      const left = new Set(fix.mustPass)
      for (const unit of units.filter((tests) => tests.some((test) => left.has(named(test).index)))) {
        for (const [test, { state, failure = 'it skipped itself' }] of (await loaded.runAsWritten(unit)).outcomes) {
          if (state === 'pass') left.delete(named(test).index)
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
