/** Calls back for each item that is added to a list, also after the list has been replaced by a new one. */
export function watchList<Item>(owner: object, key: string, onAdded: (item: Item, index: number) => void): void {
  const watched = (items: Item[] | undefined): Item[] | undefined =>
    items &&
    new Proxy(items, {
      set(target, name, item) {
        const index = target.length
        Reflect.set(target, name, item)
        if (name !== 'length' && target.length > index) onAdded(item, index)
        return true
      },
    })
  let list = watched(Reflect.get(owner, key))
  Object.defineProperty(owner, key, {
    get: () => list,
    set(items: Item[] | undefined) {
      const known = list?.length ?? 0
      list = watched(items)
      for (let index = known; items && index < items.length; index++) onAdded(items[index] as Item, index)
    },
  })
}
