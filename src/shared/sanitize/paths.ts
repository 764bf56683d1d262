import { cutText } from './budgets.ts'
import { isReference } from './reading.ts'

/** One step into a value: a property, an index, or the key of a Map. */
export type Step = string | number | symbol | { mapKey: unknown }

const LONGEST_PLAIN_RUN = 3

/** Writes steps as code would, `queue.jobs[1].onDone`, and folds the long runs that linked lists make. */
export function formatPath(steps: readonly Step[]): string {
  let path = ''
  for (let start = 0; start < steps.length; ) {
    let end = start + 1
    while (steps[end] === steps[start]) end++
    const step = formatStep(steps[start] as Step)
    path += end - start > LONGEST_PLAIN_RUN ? `${step}(×${end - start})` : step.repeat(end - start)
    start = end
  }
  return cutText(path.replace(/^\./, ''), 300)
}

function formatStep(step: Step): string {
  if (typeof step === 'object') return `.get(${formatKey(step.mapKey)})`
  return typeof step === 'string' && /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(step)
    ? `.${cutText(step, 100)}`
    : `[${formatKey(step)}]`
}

function formatKey(key: unknown): string {
  if (typeof key === 'string') return JSON.stringify(cutText(key, 100))
  return isReference(key) ? '…' : String(key)
}
