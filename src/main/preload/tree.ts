import type { FetchedModule } from '../../shared/wire/preload.ts'
import type { Owner } from '../process/owner.ts'
import type { SocketServer } from '../process/socket-server.ts'
import type { Template } from '../templates/template.ts'
import { chooseGroup, FEWEST_MODULES, type Needs } from './grouping.ts'
import { Lessons } from './lessons.ts'
import { Level } from './level.ts'
import type { Prediction } from './module-graph.ts'

/** Each holds a process. Those that files are using are kept beyond this. */
const MOST_LEVELS = 6
const DEEPEST = 4
/** Each refusal of a package takes one. */
const MOST_BUILDS_FOR_A_FILE = 8

export interface Search {
  prediction: Prediction
  /** Packages that did not suit this file. */
  excluded: ReadonlySet<string>
  peers(): Promise<Prediction[]>
  owner: Owner
}

/** The templates below one environment's, which hold what its files share. */
export class Tree {
  readonly lessons: Lessons = new Lessons()
  readonly #environment: Template
  readonly #sockets: SocketServer
  readonly #isWatching: boolean
  /** The least recently used first. */
  readonly #levels = new Set<Level>()
  readonly #closing = new Set<Promise<void>>()
  /** Nothing can be forked below an environment that cannot be. */
  #isSharing = true

  constructor(environment: Template, sockets: SocketServer, isWatching: boolean) {
    this.#environment = environment
    this.#sockets = sockets
    this.#isWatching = isWatching
  }

  /**
   * Starts the environment while a file's modules are transformed. Where those take longer, the packages of the setup
   * files, which every file imports, are loaded meanwhile.
   */
  async prepare(owner: Owner, predicted: Promise<unknown>, predictSetup: () => Promise<Prediction>): Promise<void> {
    const started = this.#environment.prepareAhead(owner)
    if (this.#levels.size > 0) return
    const setup = await Promise.race([predicted.then(() => undefined), started.then(predictSetup)])
    if (!setup) return
    const prediction = { packages: setup.packages, modules: [] }
    this.release(await this.acquire({ prediction, excluded: new Set(), peers: async () => [prediction], owner }))
  }

  /** The deepest level that suits a file, built where other files will use it too. Pass it to `release` when done. */
  async acquire(search: Search): Promise<Level | undefined> {
    let level: Level | undefined
    for (let builds = 0; this.#isSharing && !search.owner.supervision.cancelled.aborted; ) {
      let next = this.#bestChild(level, this.#needs(search.prediction, level, search.excluded))
      if (!next && builds++ < MOST_BUILDS_FOR_A_FILE) next = await this.#grow(level, search)
      if (!next) break
      if (next.isBuilding || next.isBroken) {
        await next.built
        this.#isSharing &&= this.#environment.isPaused || search.owner.supervision.cancelled.aborted
      } else {
        level = next
        level.users++
        this.#levels.delete(level)
        this.#levels.add(level)
      }
    }
    this.#prune()
    return level
  }

  release(level: Level | undefined): void {
    for (const each of level?.path ?? []) each.users--
    this.#prune()
  }

  beginRun(): void {
    this.#isSharing = true
    this.lessons.beginRun()
    for (const level of this.#levels) level.isBroken ||= level.isOutdated
    this.#prune()
  }

  async close(): Promise<void> {
    for (const level of this.#levels) level.isBroken = true
    const deepestFirst = [...this.#levels].sort((one, other) => other.path.length - one.path.length)
    this.#levels.clear()
    for (const level of deepestFirst) await level.template.close()
    await Promise.all(this.#closing)
  }

  async #grow(parent: Level | undefined, { prediction, excluded, peers, owner }: Search): Promise<Level | undefined> {
    const lacks = (): Needs => this.#needs(prediction, parent, excluded)
    const isWorthALook = lacks().packages.length > 0 || lacks().modules.length >= FEWEST_MODULES
    if (!isWorthALook || (parent?.path.length ?? 0) >= DEEPEST) return undefined
    const others = await peers()
    // Another file may have started one meanwhile.
    const started = this.#bestChild(parent, lacks())
    if (started) return started
    const held = parent?.path.flatMap(({ packages }) => packages) ?? []
    const unserved = others
      .filter((other) => includesAll(this.lessons.shareable(other.packages), held))
      .map((other) => this.#needs(other, parent))
      .filter((needs) => !this.#bestChild(parent, needs))
    const group = chooseGroup(lacks(), unserved, parent === undefined)
    if (!group) return undefined
    const keys = new Set(group.modules)
    const settings = {
      ...{ parent, source: parent?.template ?? this.#environment, sockets: this.#sockets, lessons: this.lessons },
      packages: group.packages,
      modules: prediction.modules.filter(({ key }) => keys.has(key)),
    }
    const level = new Level(settings, owner, this.#isWatching)
    this.#levels.add(level)
    return level
  }

  /** What a file still lacks at this level. */
  #needs({ packages, modules }: Prediction, level: Level | undefined, excluded?: ReadonlySet<string>): Needs {
    const held = new Set(level?.path.flatMap((each) => each.packages))
    return {
      packages: this.lessons.shareable(packages, excluded).filter((id) => !held.has(id)),
      modules: modules.flatMap((module) => (holds(level, module) ? [] : [module.key])),
    }
  }

  #bestChild(parent: Level | undefined, needs: Needs): Level | undefined {
    const covered = (level: Level): number => needs.modules.filter((key) => level.modules.has(key)).length
    const suitable = [...this.#levels].filter(
      (level) =>
        level.parent === parent &&
        !level.isBroken &&
        includesAll(needs.packages, level.packages) &&
        (level.packages.length > 0 || covered(level) >= FEWEST_MODULES),
    )
    return suitable.sort(
      (one, other) => other.packages.length - one.packages.length || covered(other) - covered(one),
    )[0]
  }

  #prune(): void {
    const isFree = (level: Level): boolean =>
      level.users === 0 && !level.isBuilding && ![...this.#levels].some(({ parent }) => parent === level)
    const isUseless = ({ path }: Level): boolean =>
      path.some(({ isBroken, packages }) => isBroken || packages.some((id) => this.lessons.isLeftOut(id)))
    for (;;) {
      const free = [...this.#levels].filter(isFree)
      const level = free.find(isUseless) ?? (this.#levels.size > MOST_LEVELS ? free[0] : undefined)
      if (!level) return
      this.#levels.delete(level)
      level.isBroken = true
      // One at a time, so that a child is gone before its parent.
      const closing = Promise.all(this.#closing).then(() => level.template.close())
      this.#closing.add(closing)
      void closing.finally(() => this.#closing.delete(closing))
    }
  }
}

/** Whether a level or one above it has the module as it is now. The deepest copy is the one that a process uses. */
export function holds(level: Level | undefined, { key, result, modifiedMs }: FetchedModule): boolean {
  if (!level) return false
  const held = level.modules.get(key)
  if (!held) return holds(level.parent, { key, result, modifiedMs })
  const { code, tmp, externalize } = held.result
  return (
    held.modifiedMs === modifiedMs && code === result.code && tmp === result.tmp && externalize === result.externalize
  )
}

function includesAll(list: string[], wanted: string[]): boolean {
  return wanted.every((each) => list.includes(each))
}
