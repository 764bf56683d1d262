import type { Feature, FileHooks, OpenFile, RunHooks } from '../../../main/pool/feature.ts'
import type { Project } from '../../../main/vitest/project.ts'
import { FileLoader } from './file-loader.ts'
import { resolveList } from './list.ts'
import { TemplateRegistry } from './template-registry.ts'

export const preload: Feature = (project) => new Preload(project)

/** All that is done ahead for the files of one Vitest instance. In watch mode links last from run to run. */
class Preload implements RunHooks {
  readonly #templates = new TemplateRegistry()
  /** By the name of the project, how many files of this run have yet to start. */
  readonly #filesLeft = new Map<string, number>()
  #openFiles = 0

  constructor(project: Project) {
    project.addReporter({
      onTestRunStart: (specifications) => {
        this.#filesLeft.clear()
        for (const { project } of specifications)
          this.#filesLeft.set(project.name, (this.#filesLeft.get(project.name) ?? 0) + 1)
      },
    })
  }

  async openFile(file: OpenFile): Promise<FileHooks> {
    const { project, options } = file
    const filesLeft = (): number => this.#filesLeft.get(project.config.name) ?? project.testFiles.length
    this.#filesLeft.set(project.config.name, filesLeft() - 1)
    const list = Array.isArray(options.preload) ? await resolveList(options.preload, project) : undefined
    const loader = new FileLoader(file, list, this.#templates, () => filesLeft() > 0)
    this.#openFiles++
    return {
      load: (job, owner, next) => loader.load(job, owner, next),
      intercept: (event, _, next) => loader.intercept(event, next),
      close: () => {
        loader.close()
        if (--this.#openFiles === 0 && filesLeft() <= 0 && project.vitest.config.watch) loader.linkForNextRun()
      },
    }
  }

  async endRun(): Promise<string[]> {
    await this.#templates.endRun()
    return []
  }

  close(): Promise<void> {
    return this.#templates.close()
  }
}
