import { formatPath, type Step } from '../../../../shared/sanitize/paths.ts'

/** How a value was reached. A captured variable starts a new path. */
export interface Trail {
  from: Trail | undefined
  step: Step | { variable: string }
  depth: number
  /** Whether a closure stands between the root and the value. */
  isCaptured: boolean
}

/** A closure needs no name: the paths then start with its variables. */
export function startTrail(name: string): Trail {
  return { from: undefined, step: { variable: name }, depth: name ? 1 : 0, isCaptured: false }
}

export function follow(from: Trail, step: Trail['step']): Trail {
  return { from, step, depth: from.depth + 1, isCaptured: from.isCaptured || isVariable(step) }
}

/** Such as `send → services.gateway`, where the function `send` captured `services`. */
export function formatTrail(trail: Trail): string {
  const texts: string[] = []
  let steps: Step[] = []
  for (let each: Trail | undefined = trail; each; each = each.from) {
    const { step } = each
    if (!isVariable(step)) steps.unshift(step)
    else {
      const text = formatPlace(step.variable, steps)
      if (text) texts.unshift(text)
      steps = []
    }
  }
  return (texts.length > 6 ? [...texts.slice(0, 3), '…', ...texts.slice(-2)] : texts).join(' → ') || 'the closure'
}

export function formatPlace(start: string, steps: Step[]): string {
  const path = formatPath(steps)
  return start && /^[^[]/.test(path) ? `${start}.${path}` : start + path
}

function isVariable(step: Trail['step']): step is { variable: string } {
  return typeof step === 'object' && 'variable' in step
}
