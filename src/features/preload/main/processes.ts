import type { Owner, TestProcess } from '../../../main/process/test-process.ts'
import { type Recipe, Template } from '../../../main/templates/template.ts'

/** For a process that has taken its step already. Another cannot be made in its place. */
export function templateOf(ready: TestProcess | Promise<TestProcess>, recipe: Omit<Recipe, 'step'>): Template {
  let isTaken = false
  const take = async (owner: Owner): Promise<TestProcess> => {
    const process = await ready
    if (isTaken || process.handle.hasExited()) throw new Error('the template is gone')
    isTaken = true
    process.workFor(owner)
    return process
  }
  return new Template({ take }, { ...recipe, step: async () => {} })
}

/** Resolves once it holds nothing that the next process could want, such as a port. */
export function endProcess(process: TestProcess): Promise<unknown> {
  process.kill()
  return process.outcome
}
