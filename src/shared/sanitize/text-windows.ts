import { cutMark } from './budgets.ts'

/** Vitest compares texts up to this long character by character, in time quadratic in how much they differ. */
const LONGEST_CHARACTER_DIFF = 20_000
const MOST_CHANGED_CHARACTERS = 6000
const MOST_WINDOWS = 6
const CONTEXT = 80
const LONGEST_CHANGE = 240
/** After a change, the texts count as in step again where this many characters agree. */
const ANCHOR = 48
const ANCHOR_SEARCH = 2000

export function isCheapToDiff(actual: string, expected: string): boolean {
  if (Math.max(actual.length, expected.length) > LONGEST_CHARACTER_DIFF) return true
  if (actual.length + expected.length <= MOST_CHANGED_CHARACTERS) return true
  return unsharedLength(actual, expected) + unsharedLength(expected, actual) <= MOST_CHANGED_CHARACTERS
}

/** Cuts two long texts down to the first few places where they differ, each with what surrounds it. */
export function textWindows(actual: string, expected: string): [string, string] {
  const kept: [string, string] = ['', '']
  let [left, right] = [0, 0]
  for (let window = 0; window <= MOST_WINDOWS; window++) {
    const same = commonLength(actual, left, expected, right)
    const isLast = left + same === actual.length && right + same === expected.length
    const shared = shorten(actual.slice(left, left + same), window === 0 && !isLast ? 0 : CONTEXT, isLast ? 0 : CONTEXT)
    left += same
    right += same
    const next = window < MOST_WINDOWS - 1 ? resume(actual, left, expected, right) : undefined
    const [leftEnd, rightEnd] = next ?? beforeCommonEnd(actual, left, expected, right)
    kept[0] += shared + shorten(actual.slice(left, leftEnd), LONGEST_CHANGE, CONTEXT)
    kept[1] += shared + shorten(expected.slice(right, rightEnd), LONGEST_CHANGE, CONTEXT)
    if (isLast) break
    left = leftEnd
    right = rightEnd
  }
  return kept
}

function shorten(text: string, head: number, tail: number): string {
  const omitted = text.length - head - tail
  if (omitted <= CONTEXT) return text
  return `${text.slice(0, head)}${cutMark(`${omitted} characters`)}${text.slice(text.length - tail)}`
}

function commonLength(first: string, firstStart: number, second: string, secondStart: number): number {
  const most = Math.min(first.length - firstStart, second.length - secondStart)
  let length = 0
  while (length < most && first.charCodeAt(firstStart + length) === second.charCodeAt(secondStart + length)) length++
  return length
}

/** The nearest pair of positions from which the texts agree again. */
function resume(first: string, firstStart: number, second: string, secondStart: number): [number, number] | undefined {
  const ahead = second.slice(secondStart, secondStart + ANCHOR_SEARCH)
  let best: [number, number] | undefined
  for (let skip = 0; skip < (best ? best[0] + best[1] : ANCHOR_SEARCH); skip++) {
    const anchor = first.slice(firstStart + skip, firstStart + skip + ANCHOR)
    if (anchor.length < ANCHOR) break
    const found = ahead.indexOf(anchor)
    if (found !== -1 && (!best || skip + found < best[0] + best[1])) best = [skip, found]
  }
  return best && [firstStart + best[0], secondStart + best[1]]
}

function beforeCommonEnd(first: string, firstStart: number, second: string, secondStart: number): [number, number] {
  let [firstEnd, secondEnd] = [first.length, second.length]
  while (firstEnd > firstStart && secondEnd > secondStart && first[firstEnd - 1] === second[secondEnd - 1]) {
    firstEnd--
    secondEnd--
  }
  return [firstEnd, secondEnd]
}

/** An estimate of how much of `text` is missing from `other`. */
function unsharedLength(text: string, other: string): number {
  let length = 0
  for (let start = 0; start < text.length; start += ANCHOR) {
    if (!other.includes(text.slice(start, start + ANCHOR))) length += ANCHOR
  }
  return length
}
