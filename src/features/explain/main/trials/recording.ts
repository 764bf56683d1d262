// Only the inspector can read a closure's variables, and slowly. A process is told which of them can never change.
import { readFileSync } from 'node:fs'
import { parse } from 'acorn'
import { analyze } from 'eslint-scope'
import type { TestProcess } from '../../../../main/process/test-process.ts'
import type { Project } from '../../../../main/vitest/project.ts'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'

/** By a script's source. */
const known = new Map<string, string[] | undefined>()

export async function recordState(process: TestProcess, isQuick: boolean, project: Project): Promise<void> {
  const scripts = await process.prepare({ kind: 'explain:record', isQuick }, true)
  const names = (Array.isArray(scripts) ? scripts.map(String) : []).flatMap((script): [string, string[]][] => {
    const sources = Object.values(project.vite.environments)
      .flatMap(({ moduleGraph }) => [...(moduleGraph.getModulesByFile(script) ?? [])])
      .flatMap(({ transformResult }) => transformResult?.code ?? [])
    // Node loads a package as it is. A thorough look reaches more of them than it would pay to parse.
    if (sources.length === 0 && isQuick && script.includes('node_modules'))
      sources.push(...(tryOrUndefined(() => [readFileSync(script, 'utf8')]) ?? []))
    for (const source of sources)
      if (!known.has(source))
        known.set(
          source,
          tryOrUndefined(() => findAssigned(source)),
        )
    const found = sources.map((source) => known.get(source))
    return found.length > 0 && found.every((each) => each !== undefined) ? [[script, found.flat()]] : []
  })
  await process.prepare({ kind: 'explain:assigned', names }, true)
}

/** The names of the variables that can change once their function has returned. Gives nothing where that cannot be known. */
function findAssigned(code: string): string[] | undefined {
  const program = parse(code, { ecmaVersion: 'latest', sourceType: 'module', ranges: true })
  const references = analyze(
    program as never,
    { ecmaVersion: 2022, sourceType: 'module', fallback: 'iteration' } as never,
  ).scopes.flatMap((scope) => scope.references)
  if (references.some(({ identifier }) => identifier.name === 'eval')) return undefined
  const isLater = ({ from, resolved }: (typeof references)[number]): boolean => {
    const { async, generator } = from.variableScope.block as { async?: boolean; generator?: boolean }
    return from.variableScope !== resolved?.scope.variableScope || async === true || generator === true
  }
  return [...new Set(references.flatMap((each) => (each.isWrite() && isLater(each) ? each.identifier.name : [])))]
}
