/** Whether some of the items, which come in their original order, are enough to cause an effect. */
export type Causes<Item> = (subset: Item[]) => Promise<boolean>

/**
 * Delta debugging. Given that all the items cause the effect and that none do not, finds a subset that causes it and
 * from which no item can be dropped. For each item that it returns, it asks about 2·log₂(n) questions at most.
 */
export async function narrow<Item>(items: Item[], causes: Causes<Item>): Promise<Item[]> {
  const answers = new Map<string, boolean>()
  const ask: Causes<number> = async (positions) => {
    const sorted = positions.toSorted((a, b) => a - b)
    const answer = answers.get(sorted.join()) ?? (await causes(sorted.map((position) => items[position] as Item)))
    answers.set(sorted.join(), answer)
    return answer
  }
  const found = await withoutNeedless(await bisect([...items.keys()], [], ask), ask)
  return found.map((position) => items[position] as Item)
}

/** The later half goes first, so that of two items that each suffice, the one nearer to the effect is named. */
async function bisect(candidates: number[], kept: number[], causes: Causes<number>): Promise<number[]> {
  if (candidates.length <= 1) return candidates
  const early = candidates.slice(0, candidates.length >> 1)
  const late = candidates.slice(early.length)
  if (await causes([...kept, ...late])) return bisect(late, kept, causes)
  if (await causes([...kept, ...early])) return bisect(early, kept, causes)
  const fromEarly = await bisect(early, [...kept, ...late], causes)
  return [...fromEarly, ...(await bisect(late, [...kept, ...fromEarly], causes))]
}

/** Bisection keeps too much where one item undoes another. */
async function withoutNeedless(found: number[], causes: Causes<number>): Promise<number[]> {
  if (found.length <= 1) return found
  for (const position of found) {
    const rest = found.filter((other) => other !== position)
    if (await causes(rest)) return withoutNeedless(rest, causes)
  }
  return found
}
