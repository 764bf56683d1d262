import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { inspect } from 'node:util'
import { isRegistry, type Registry } from '../../shared/sanitize/registered.ts'
import type { Project } from '../vitest/project.ts'

/** Loads the `superjson` module as Vitest loads a reporter, so that the two see the same classes. */
export async function loadRegistry(option: string, project: Project): Promise<{ path: string; registry: Registry }> {
  const path = resolve(project.config.root, option).replaceAll('\\', '/')
  const refuse = (why: string): never => {
    throw new Error(`vitest-isolate: option "superjson" is ${inspect(option)}, ${why}`)
  }
  const exports = await project.vitest.import<{ default?: unknown }>(path).catch((error: Error) => {
    return refuse(existsSync(path) ? `which fails to load: ${error.message}` : `but there is no file ${path}.`)
  })
  if (isRegistry(exports.default)) return { path, registry: exports.default }
  return refuse(
    `whose default export must be a SuperJSON instance, but it is ${inspect(exports.default, { depth: 0 })}.`,
  )
}
