// Under `--isolate-timings`, proposes a `preload` list from what the run's files have loaded.
import { readFileSync } from 'node:fs'
import type { Feature } from '../../../main/pool/feature.ts'
import { counted, firstFew, seconds } from '../../../main/report/words.ts'
import { plain } from '../../../main/supervise/endings.ts'
import type { Project } from '../../../main/vitest/project.ts'
import { tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import type { LoadedModules } from '../messages.ts'
import { chooseList, type MeasuredFile } from './choose-list.ts'
import { resolveName } from './list.ts'

/** A smaller saving is not worth a change. */
const WORTHWHILE_MS = 500
const MOST_NAMED = 5

export const proposedList: Feature = () => {
  const measured = new Map<string, { project: Project; files: MeasuredFile[] }>()
  return {
    openFile: ({ project, options, shared, path, request }) => ({
      async load(job, owner, next) {
        const loaded = await next(job, owner)
        if (!shared || Array.isArray(options.preload) || job.isRepeat) return loaded
        const modules = (await loaded.process.prepare({ kind: 'list-modules' }, false)) as LoadedModules
        const { files } = measured.get(project.config.name) ?? { files: [] }
        measured.set(project.config.name, {
          project,
          files: [...files, { ...modules, path, environment: request.start.context.environment.name }],
        })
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
    'Each file would run them first, like setup files. Leave out any that a file must configure before it loads.',
    ...(without.length > 0
      ? [
          `${counted(without.length, 'file')} would go without the list, for mocking a module that it loads:`,
          ...firstFew(without.sort(), MOST_NAMED, String).map((path) => `  ${path}`),
        ]
      : []),
    '',
  ]
}

/** What a package calls this very module, and otherwise its path. */
async function nameOf(id: string, project: Project): Promise<string> {
  const [, folder, name] = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/]+))/.exec(id) ?? []
  const manifest = tryOrUndefined(
    () => JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')) as { exports?: object },
  )
  const subpaths = name ? ['.', ...Object.keys(manifest?.exports ?? {}).filter((key) => key.startsWith('./'))] : []
  for (const each of subpaths.map((subpath) => name + subpath.slice(1)))
    if ((await resolveName(each, project)) === id) return each
  return project.relativePath(id).replace(/^(?!\.\.\/)/, './')
}
