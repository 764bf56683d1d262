// The modules of the `preload` option, as Vite knows them.
import { resolve } from 'node:path'
import type { Project } from '../../../main/vitest/project.ts'

/** Resolves to their ids. A name is a package, as the project's modules would import it, or a path from the root. */
export function resolveList(names: string[], project: Project): Promise<string[]> {
  return Promise.all(
    names.map(async (name) => {
      const id = await resolveName(name, project)
      if (id !== undefined) return id
      throw new Error(
        `vitest-isolate: option "preload" lists ${JSON.stringify(name)}, which is neither an installed package nor a file from ${project.config.root}.`,
      )
    }),
  )
}

export async function resolveName(name: string, { viteEnvironment, config }: Project): Promise<string | undefined> {
  const find = (id: string): Promise<{ id: string } | null> =>
    viteEnvironment.pluginContainer.resolveId(id, resolve(config.root, 'package.json')).catch(() => null)
  return ((await find(name)) ?? (await find(resolve(config.root, name))))?.id
}

/** Watch mode runs a test file again when anything that it imports changes. */
export function rerunOnChange(ids: string[], testFile: string, { viteEnvironment: { moduleGraph } }: Project): void {
  const importer = moduleGraph.getModuleById(testFile)
  if (importer) for (const id of ids) moduleGraph.getModuleById(id)?.importers.add(importer)
}
