import type { Hazard } from '../shared/wire/messages.ts'
import type { FileContext } from './file-context.ts'
import type { Engine } from './process/process-handle.ts'

const TEST_CALL = /\b(?:it|test)\(/g
const TABLE_OF_TESTS = /\b(?:it|test|describe)\.(?:each|for)\b/
const MANY_TESTS = 8

/** How a file's processes are made, from the cheapest way to the safest. A file only ever steps down. */
export class Strategy {
  #way: 'fork after loading' | 'fork before loading' | 'spawn'
  #unsaid: string | undefined
  readonly #context: FileContext
  readonly #seemsLarge: boolean

  constructor(context: FileContext, source: string) {
    this.#seemsLarge = TABLE_OF_TESTS.test(source) || (source.match(TEST_CALL)?.length ?? 0) >= MANY_TESTS
    this.#context = context
    this.#way = context.mayFork ? 'fork after loading' : 'spawn'
  }

  get forksLoadedFile(): boolean {
    return this.#way === 'fork after loading'
  }

  /** Its tests cannot be counted before it loads, so this goes by the look of its source. */
  get expectsManyForks(): boolean {
    return this.forksLoadedFile && this.#seemsLarge
  }

  get mustSpawn(): boolean {
    return this.#way === 'spawn'
  }

  /** The engine for a process that has not loaded the file. */
  async engine(wantsSpawn: boolean): Promise<Engine> {
    const { engines, project, request } = this.#context
    if (wantsSpawn || this.mustSpawn) return engines.spawner(project)
    const forker = await engines.forker(project, request.start.context.environment.name)
    if ('engine' in forker) return forker.engine
    this.#way = 'spawn'
    this.#context.onForkRefused(forker.refusal)
    return engines.spawner(project)
  }

  stepDown({ reason, needsSpawn }: Hazard): void {
    if (this.mustSpawn || (!needsSpawn && !this.forksLoadedFile)) return
    this.#way = needsSpawn ? 'spawn' : 'fork before loading'
    this.#unsaid = `${reason}, so ${needsSpawn ? 'its tests get new Node processes' : 'it is loaded again for each test'}`
  }

  /** Tells the user of a step down. Call where it starts to cost time: a file of one test loses none. */
  explain(): void {
    const { project, request } = this.#context
    if (this.#unsaid) project.notice(`${project.relativePath(request.specification.filepath)} ${this.#unsaid}.`)
    this.#unsaid = undefined
  }
}
