// Finds the tests that depend on other files, among files that stock Vitest runs in one worker under `isolate: false`.
import type { OpenFile } from '../../../main/pool/feature.ts'
import type { FileSpecification } from '../../../main/vitest/requests.ts'
import type { File, Task } from '../../../shared/vitest/tasks.ts'
import { findingOf } from './finding.ts'
import { type Outlet, reportingTo } from './findings.ts'
import { describeUntried } from './print.ts'
import type { TestOutcome } from './search/lab.ts'
import { Search } from './search/search.ts'
import type { Disk } from './trials/disk.ts'
import { SharedTrials } from './trials/shared-trials.ts'
import { testsIn } from './trials/trial-file.ts'

/** How many times as long as the files take in both orders, the search for polluters behind cleaners may take. */
const HIDDEN_SHARE = 5

export class FileGroup {
  /** Each with the place that Vitest's sequencer has given it. */
  readonly #members: [place: number, FileSpecification][] = []
  readonly #lab: SharedTrials
  readonly #search: Search<Task>
  readonly #outlet: Outlet
  /** Of each file in each order. */
  readonly #runs: { order: Task[]; outcomes: Map<Task, TestOutcome> }[] = []
  readonly #files = new Set<File>()
  #milliseconds = 0
  #passesAlone: (test: Task) => boolean = () => true

  constructor(project: string, disk: Disk, outlet: Outlet) {
    this.#lab = new SharedTrials(disk)
    this.#outlet = outlet
    const listener = reportingTo({
      lab: this.#lab,
      outlet,
      describe: (each) =>
        each.culprits.some(({ file }) => file !== each.test.file) ? findingOf(each, project) : undefined,
      aloneOf: async (test) => (await this.#search.suspectOf(test))?.alone.state,
    })
    this.#search = new Search(this.#lab, { ...listener, passesAlone: (test) => this.#passesAlone(test) })
  }

  /** What Vitest tells apart: files with the same key may share a worker. */
  static keyOf({ project, request }: OpenFile): string {
    return JSON.stringify([project.config.name, request.start.context.environment])
  }

  add({ request }: OpenFile): void {
    this.#members.push([request.run.context.workerId, request.specification])
    this.#members.sort(([a], [b]) => a - b)
  }

  /** The group is searched while Vitest has its first file open. */
  isHost({ request }: OpenFile): boolean {
    return this.#members.length > 1 && this.#members[0]?.[1].filepath === request.specification.filepath
  }

  /** Runs the files together, in both orders, and explains each failure as soon as its file has run. */
  findFirst(host: OpenFile): Promise<void> {
    const specifications = this.#members.map(([, specification]) => specification)
    return this.#through(host, async () => {
      for (const isReversed of [false, true]) {
        const inOrder = <Item>(items: Item[]): Item[] => (isReversed ? items.toReversed() : items)
        let count = 0
        const say = (): void =>
          this.#outlet.onActivity(
            `running the files together${isReversed ? ', reversed' : ''}, ${count++} of ${specifications.length} done`,
          )
        say()
        const orderOf = (file: File): Task[] => inOrder(testsIn(file, host.project.seed))
        await this.#lab.runFiles(inOrder(specifications), orderOf, async (order, outcomes, milliseconds) => {
          this.#milliseconds += milliseconds
          this.#runs.push({ order, outcomes })
          for (const { file } of order) this.#files.add(file)
          if (!(await this.#search.examine(order, outcomes))) await this.#search.tryOrder(order)
          say()
        })
      }
    })
  }

  /** Call once each file has been searched by itself. Finds the tests that need other files, and the hidden culprits. */
  findRest(host: OpenFile, passesAlone: (test: Task) => boolean): Promise<void> {
    this.#passesAlone = passesAlone
    return this.#through(host, async () => {
      for (const { order, outcomes } of this.#runs) await this.#search.examine(order, outcomes)
      const tasks = [...this.#files].flatMap((file) => [file, ...testsIn(file, undefined)])
      const untried = this.#files.size > 1 ? await this.#search.findHidden(tasks, HIDDEN_SHARE * this.#milliseconds) : 0
      if (untried > 0) this.#outlet.onShortfall(describeUntried(untried))
    })
  }

  async #through(host: OpenFile, action: () => Promise<void>): Promise<void> {
    this.#lab.host = host
    await action().finally(() => this.#lab.close())
  }
}
