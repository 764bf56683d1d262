export interface Budgets {
  /**
   * Levels of nesting, and errors in a chain of causes.
   * @default 32
   */
  maxDepth: number
  /**
   * Values in one failure. Every 100 characters of text count as one more.
   * @default 10000
   */
  maxNodes: number
  /**
   * Characters in one string.
   * @default 50000
   */
  maxLength: number
}

export const DEFAULT_BUDGETS: Budgets = { maxDepth: 32, maxNodes: 10_000, maxLength: 50_000 }

const RECORD_FACTOR = 100

/** `task.meta` and artifacts are read by programs, not printed, so they get far more room than a failure. */
export function recordBudgets(budgets: Budgets): Budgets {
  const atLeastDefault = (name: keyof Budgets): number => Math.max(budgets[name], DEFAULT_BUDGETS[name])
  return {
    maxDepth: Math.max(budgets.maxDepth, 100),
    maxNodes: atLeastDefault('maxNodes') * RECORD_FACTOR,
    maxLength: atLeastDefault('maxLength') * RECORD_FACTOR,
  }
}

export function textCost(text: string): number {
  return Math.floor(text.length / 100)
}

/** The one form in which every cut is marked. */
export function cutMark(what: string): string {
  return `[cut: ${what}]`
}

/** Keeps both ends: a message starts with what failed and often ends with why. */
export function cutText(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text
  const tail = Math.floor(maxLength / 4)
  const head = maxLength - tail
  return `${text.slice(0, head)}${cutMark(`${text.length - maxLength} characters`)}${text.slice(text.length - tail)}`
}
