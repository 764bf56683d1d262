// Tells which closures share a variable, as two of one call of a factory do, and two of different calls do not.
import { peek, tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import { type Capture, type Capturing, evaluateIn } from './captures.ts'
import { inspect } from './inspector.ts'

export interface Use {
  by: Capturing
  capture: Capture
}

/** Each group is the uses of one variable. Where no closure assigns to it, a copy for each is as good. */
export function groupByVariable<Each extends Use>(uses: Each[]): Each[][] {
  return groupBy(uses, candidateKey).flatMap((candidates) => {
    const { cell, module } = (candidates[0] as Each).capture
    if (cell || module !== undefined) return [candidates]
    return groupBy(candidates, ({ capture }) => capture.value).flatMap((alike) =>
      alike.length > 1 && alike.some(({ capture }) => capture.isAssigned)
        ? tellApart(alike)
        : alike.map((use) => [use]),
    )
  })
}

function candidateKey({ by, capture: { name, depth, module, cell, mayBeImported } }: Use): unknown {
  if (mayBeImported) return 'any module'
  if (module !== undefined) return `${name} ${module}`
  return cell ?? `${name} ${depth} ${by.location.scriptId}`
}

/** Writes a mark into the variable of one closure, and looks which others see it. No code of the user's runs meanwhile. */
function tellApart<Each extends Use>(uses: Each[]): Each[][] {
  const groups = new Set<Each[]>()
  const restorers: (() => void)[] = []
  // A class may have no code to step into, so it only looks.
  const isClass = ({ by }: Each): number => Number(by.syntax.form === 'class')
  // Nor can a variable be assigned through an import of it.
  const onlyReads = ({ capture }: Each): number => Number(!capture.isAssigned)
  for (const use of uses.toSorted((a, b) => isClass(a) - isClass(b) || onlyReads(a) - onlyReads(b))) {
    const { name, depth, value } = use.capture
    const seen = peek(inspect(use.by.closure)?.scopes.at(-depth), name) as Each[]
    if (groups.has(seen)) {
      seen.push(use)
      continue
    }
    const group = [use]
    groups.add(group)
    const assign = evaluateIn(use.by, `(${name}_) => { ${name} = ${name}_ }`)?.value as (value: unknown) => void
    // This throws for a constant, which cannot be assigned in the other process either.
    tryOrUndefined(() => {
      assign(group)
      restorers.push(() => assign(value))
    })
  }
  for (const restore of restorers) restore()
  return [...groups]
}

function groupBy<Item>(items: Item[], keyOf: (item: Item) => unknown): Item[][] {
  const groups = new Map<unknown, Item[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (!groups.get(key)?.push(item)) groups.set(key, [item])
  }
  return [...groups.values()]
}
