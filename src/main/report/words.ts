// Phrases that the pool's messages share.

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en')} ${count === 1 ? one : many}`
}

export function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)} s`
}

/** A line for each of the first items, and one for the rest. */
export function firstFew<Item>(items: Item[], most: number, lineOf: (item: Item) => string): string[] {
  const lines = items.slice(0, most).map((item) => lineOf(item))
  return items.length > most ? [...lines, `and ${items.length - most} more`] : lines
}
