import { statSync } from 'node:fs'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import type { FetchedModule, PackageReport } from '../../shared/wire/preload.ts'
import type { Owner } from '../process/owner.ts'
import type { SocketServer } from '../process/socket-server.ts'
import { withinStartLimit } from '../process/start-limit.ts'
import type { TestProcess } from '../process/test-process.ts'
import { type ProcessSource, Template } from '../templates/template.ts'
import { readReports } from './answers.ts'
import { HeldSink } from './held-sink.ts'
import { AMONG_SUSPECTS, type Lessons } from './lessons.ts'

/** A package may wait for something that only a file provides. */
const LOAD_LIMIT_MS = 60_000

export interface LevelSettings {
  parent: Level | undefined
  /** The parent's template, or the environment's. */
  source: ProcessSource
  sockets: SocketServer
  lessons: Lessons
  packages: string[]
  modules: FetchedModule[]
}

/** A template that adds some packages and modules to those of its parent. */
export class Level {
  readonly parent: Level | undefined
  readonly template: Template
  readonly modules: Map<string, FetchedModule>
  /** Settles once `packages` is final, or the level is broken. */
  readonly built: Promise<void>
  packages: string[]
  isBuilding = true
  isBroken = false
  /** The files that take processes from it or from below it. */
  users = 0
  #reports: PackageReport[] = []
  readonly #lessons: Lessons
  /** When each file of its packages was last written. */
  readonly #versions = new Map<string, number | undefined>()

  constructor(
    { parent, source, sockets, lessons, packages, modules }: LevelSettings,
    owner: Owner,
    isWatching: boolean,
  ) {
    this.parent = parent
    this.packages = packages
    this.modules = new Map(modules.map((module) => [module.key, module]))
    this.#lessons = lessons
    this.template = new Template(source, {
      step: (process) => this.#load(process, isWatching),
      sockets,
      onHazard: (hazard) => this.#onHazard(hazard),
    })
    this.built = this.template
      .build(owner)
      .catch(() => {
        this.isBroken = true
      })
      .finally(() => {
        this.isBuilding = false
      })
  }

  /** From the top down to this one. */
  get path(): Level[] {
    return [...(this.parent?.path ?? []), this]
  }

  get isOutdated(): boolean {
    return [...this.#versions].some(([file, version]) => versionOf(file) !== version)
  }

  /** Nothing that happens here is reported: a file that imports the package itself will meet the same. */
  async #load(process: TestProcess, isWatching: boolean): Promise<void> {
    const { owner } = process
    process.workFor({ supervision: owner.supervision, sink: new HeldSink(owner.sink) })
    let reports: PackageReport[]
    try {
      const job = { kind: 'preload' as const, packages: this.packages, modules: [...this.modules.values()] }
      reports = readReports(await withinStartLimit(process.prepare(job, true), LOAD_LIMIT_MS))
    } catch (error) {
      if (!owner.supervision.cancelled.aborted) this.#break(`${AMONG_SUSPECTS} crashes or hangs`)
      process.kill()
      throw error
    }
    this.#reports = reports
    this.#lessons.noteReports(reports)
    if (reports.some(({ refusal }) => refusal?.hasRun)) {
      this.isBroken = true
      process.kill()
      throw new Error('A package cannot be loaded ahead.')
    }
    this.packages = reports.flatMap(({ id, refusal }) => (refusal ? [] : [id]))
    if (isWatching) for (const file of reports.flatMap(({ files }) => files)) this.#versions.set(file, versionOf(file))
  }

  #onHazard({ reason, place = '' }: Hazard): void {
    const culprit = this.#reports.find(({ files }) => files.some((file) => place.includes(file)))
    if (culprit) this.#break(reason, [culprit.id])
    else this.#break(`${AMONG_SUSPECTS} ${reason}`)
  }

  #break(reason: string, culprits = this.packages): void {
    this.isBroken = true
    for (const id of culprits) this.#lessons.leaveOut(id, reason)
  }
}

/** npm gives all files that it unpacks the same `mtime`. */
function versionOf(file: string): number | undefined {
  return tryOrUndefined(() => statSync(file).ctimeMs)
}
