import { type Budgets, cutMark, cutText } from './budgets.ts'
import { ClosureNames, type Locate } from './closures.ts'
import { CUT_KEY } from './copier.ts'
import { type Difference, findDifferences } from './differences.ts'
import { OperandCopier } from './operand.ts'
import { formatPath } from './paths.ts'
import { define, tryOrUndefined } from './reading.ts'
import { isCheapToDiff, textWindows } from './text-windows.ts'
import { withinTimeLimit } from './time-limit.ts'

/** Two compared values and their difference, all as text. */
export interface Comparison {
  actual: string
  expected: string
  diff?: string | undefined
}

export interface ComparisonRules {
  budgets: Budgets
  locate: Locate
  /** Writes the diff. It is only given values that are small and safe to read. */
  render(actual: unknown, expected: unknown): Comparison
}

type Pair = [actual: unknown, expected: unknown]

/** Below this depth Vitest's diff prints `[Object]`, which may be where the values differ. */
const DEEPEST_PRINTED = 20
const EXCERPT: Budgets = { maxDepth: 3, maxNodes: 40, maxLength: 300 }

/** Describes two values as they are now. Where they exceed the budgets, it shows the places where they differ. */
export function compare(actual: unknown, expected: unknown, rules: ComparisonRules): Comparison {
  const unread = cutMark('the compared values cannot be read in time')
  return (
    withinTimeLimit(() => tryOrUndefined(() => whole(actual, expected, rules)) ?? focused(actual, expected, rules)) ?? {
      actual: unread,
      expected: unread,
      diff: unread,
    }
  )
}

function whole(
  actual: unknown,
  expected: unknown,
  { budgets, locate, render }: ComparisonRules,
): Comparison | undefined {
  if (typeof actual === 'string' && typeof expected === 'string' && !isCheapToDiff(actual, expected)) return undefined
  const maxDepth = Math.min(budgets.maxDepth, DEEPEST_PRINTED)
  const copier = new OperandCopier(new ClosureNames(locate))
  const copies = copier.copyAll([actual, expected], { ...budgets, maxDepth })
  return copier.hasCut ? undefined : render(copies[0], copies[1])
}

function focused(actual: unknown, expected: unknown, { budgets, locate, render }: ComparisonRules): Comparison {
  const copier = new OperandCopier(new ClosureNames(locate))
  const excerpts = (pair: Pair): Pair => {
    if (typeof pair[0] === 'string' && typeof pair[1] === 'string') return textWindows(pair[0], pair[1])
    return [copier.copyAll([pair[0]], EXCERPT)[0], copier.copyAll([pair[1]], EXCERPT)[0]]
  }
  const { differences, complete } = findDifferences(actual, expected, budgets.maxNodes)
  const atRoot = differences.length === 0 || differences[0]?.path.length === 0
  const first = differences[0] ?? { actual, expected }
  const shown = atRoot ? excerpts([first.actual, first.expected]) : byPath(differences, complete, excerpts)
  const comparison = render(...shown)
  return { ...comparison, diff: comparison.diff && cutText(comparison.diff, Math.max(budgets.maxLength, 20_000)) }
}

/** Two small objects whose keys are the paths at which the large ones differ. */
function byPath(differences: Difference[], complete: boolean, excerpts: (pair: Pair) => Pair): Pair {
  const note = cutMark(`only the ${complete ? '' : 'first '}places that differ are shown`)
  const sides = [{ [CUT_KEY]: note }, { [CUT_KEY]: note }] as const
  for (const difference of differences) {
    const [actual, expected] = excerpts([difference.actual, difference.expected])
    const path = formatPath(difference.path)
    if (difference.missing !== 'actual') define(sides[0], path, actual)
    if (difference.missing !== 'expected') define(sides[1], path, expected)
  }
  return [...sides]
}
