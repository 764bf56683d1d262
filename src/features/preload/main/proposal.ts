// Under `--isolate-timings`, proposes a `preload` list from what the run's files have loaded.
import { relative, sep } from 'node:path'
import type { Feature } from '../../../main/pool/feature.ts'
import { counted, firstFew, seconds } from '../../../main/report/words.ts'
import { plain } from '../../../main/supervise/endings.ts'
import type { Project } from '../../../main/vitest/project.ts'
import type { LoadedModules } from '../messages.ts'
import { chooseList, type MeasuredFile } from './choose-list.ts'
import { resolveName } from './list.ts'

/** A smaller saving is not worth a change. */
const WORTHWHILE_MS = 500
const MOST_NAMED = 5

export const proposedList: Feature = () => {
  const measured = new Map<string, { project: Project; files: MeasuredFile[] }>()
  return {
    openFile: ({ project, options, shared, path }) => ({
      async load(job, owner, next) {
        const loaded = await next(job, owner)
        if (!shared || Array.isArray(options.preload) || job.isRepeat) return loaded
        const modules = (await loaded.process.prepare({ kind: 'list-modules' }, false)) as LoadedModules
        const { files } = measured.get(project.config.name) ?? { files: [] }
        measured.set(project.config.name, { project, files: [...files, { ...modules, path }] })
        return loaded
      },
    }),
    async endRun() {
      const proposals = [...measured.values()].map(({ project, files }) => propose(files, project))
      measured.clear()
      return (await Promise.all(proposals)).flat().map(plain)
    },
  }
}

async function propose(files: MeasuredFile[], project: Project): Promise<string[]> {
  const { ids, savedMs, without } = chooseList(files, project.maxWorkers)
  if (savedMs < WORTHWHILE_MS) return []
  const names = await Promise.all(ids.map((id) => nameOf(id, project)))
  const { name } = project.config
  return [
    `This option would save about ${seconds(savedMs)} of loading${name ? ` in the project ${name}` : ''}, added up over all workers:`,
    `  preload: ${JSON.stringify(names).replaceAll('","', '", "')},`,
    ...(without.length > 0
      ? [
          `${counted(without.length, 'file')} would go without the list, for mocking a module that it loads:`,
          ...firstFew(without.sort(), MOST_NAMED, String).map((path) => `  ${path}`),
        ]
      : []),
    '',
  ]
}

/** A package's name where that leads to this very module, and otherwise its path. */
async function nameOf(id: string, project: Project): Promise<string> {
  const [, name, file = ''] = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)(.*?)(?:\/index)?\.\w+$/.exec(id) ?? []
  for (const each of name ? [name, name + file] : []) if ((await resolveName(each, project)) === id) return each
  return `./${relative(project.config.root, id).replaceAll(sep, '/')}`
}
