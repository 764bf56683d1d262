import { formatPath, type Step } from '../../../shared/sanitize/paths.ts'

/** How a value was reached. A captured variable starts a new path. */
export interface Trail {
  from: Trail | undefined
  step: Step | { variable: string }
  depth: number
}

export function follow(from: Trail | undefined, step: Trail['step']): Trail {
  return { from, step, depth: (from?.depth ?? 0) + 1 }
}

/** Whether its last step is a variable that a closure captured. */
export function isCaptured({ from, step }: Trail): boolean {
  return from !== undefined && typeof step === 'object' && 'variable' in step
}

/** Such as `send → services.gateway`, where the function `send` captured `services`. */
export function formatTrail(trail: Trail | undefined): string {
  const paths: Step[][] = [[]]
  for (let each = trail; each; each = each.from) {
    const { step } = each
    const isVariable = typeof step === 'object' && 'variable' in step
    paths[0]?.unshift(isVariable ? step.variable : step)
    if (isVariable) paths.unshift([])
  }
  const texts = paths.filter((steps) => steps.length > 0).map(formatPath)
  return (texts.length > 6 ? [...texts.slice(0, 3), '…', ...texts.slice(-2)] : texts).join(' → ') || 'the closure'
}
