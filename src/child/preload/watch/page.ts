// The state of jsdom and happy-dom lies behind their methods, where no property shows it.
import { peek, tryOrUndefined } from '../../../shared/sanitize/reading.ts'
import { isSameList } from '../object-state.ts'
import type { Trace, Write } from '../trace.ts'

const QUERIES = [
  'querySelector',
  'querySelectorAll',
  'getElementById',
  'getElementsByTagName',
  'getElementsByClassName',
]
/** Through these a package can see what the page holds. */
const CONTENT = /^(children|childNodes|(first|last)(Element)?Child|forms|images|links|scripts|styleSheets)$/
/** These do not come back the same when they are inserted again. An empty style sheet may have had rules put in. */
const HAS_LIFE_OF_ITS_OWN = /<(script|iframe|link|\w+-)|<style[^>]*><\/style>/
const STORAGES = ['localStorage', 'sessionStorage']

interface Page {
  documentElement?: { outerHTML: string }
  head: Element | null
  body: Element | null
  cookie: string
  URL: string
}

interface Element {
  outerHTML?: string
  textContent: string
  nodeName: string
  childNodes: Iterable<Element>
  nextSibling: Element | null
  insertBefore(child: Element, next: Element | null): void
  removeChild(child: Element): void
}

type Method = (...args: unknown[]) => unknown

/** Returns what to tell of each property that the package reads. */
export function watchPage(
  trace: Trace,
  watchClass: (prototype: object, name: string) => void,
): (owner: object, key: PropertyKey, value: unknown) => void {
  const page = peek(globalThis, 'document') as Page | undefined
  if (!page) return () => {}
  const content = (): string =>
    JSON.stringify([page.documentElement?.outerHTML, tryOrUndefined(() => page.cookie), page.URL])
  const before = content()
  const parents = [page.head, page.body].flatMap((parent) =>
    parent ? [{ parent, children: [...parent.childNodes] }] : [],
  )
  trace.onEnd(() => {
    if (content() === before) return
    const writes = parents.flatMap(({ parent, children }) => additionsTo(parent, children, trace))
    for (const write of writes) write.undo()
    if (content() !== before) trace.refuse('changes the document')
    for (const write of writes) write.redo()
    trace.writes.push(...writes)
  })
  // A package may look for a feature on an element that it makes.
  const create = peek(page, 'createElement') as Method
  trace.intercept(page, 'createElement', ([tag]) => {
    const element = tryOrUndefined(() => create.call(page, tag))
    if (element) watchClass(Object.getPrototypeOf(element), `<${String(tag)}>`)
  })
  for (const query of QUERIES) watchQuery(trace, page, query)
  for (const target of [globalThis, page]) watchListeners(trace, target)
  trace.intercept(peek(globalThis, 'customElements') as object, 'define', () =>
    trace.refuse('defines a custom element'),
  )
  trace.intercept(peek(peek(globalThis, 'MutationObserver'), 'prototype') as object, 'observe', () =>
    trace.refuse('observes the document'),
  )

  return (owner, key, value) => {
    // Its properties cannot be made accessors.
    if (key === 'location') trace.expect('location', () => page.URL)
    if (owner === page && CONTENT.test(String(key))) trace.expect(`document.${String(key)}`, content)
    if (owner !== page && peek(owner, 'ownerDocument') === page) {
      const markup = (): string => String(peek(owner, 'outerHTML'))
      trace.expect(`<${peek(owner, 'localName')}>`, key === 'style' ? () => markup().split('>')[0] : markup)
    }
    if (owner !== globalThis || !STORAGES.includes(String(key))) return
    const stored = (): string | undefined => tryOrUndefined(() => JSON.stringify({ ...(value as object) }))
    const found = stored()
    trace.expect(String(key), stored)
    trace.onEnd(() => stored() === found || trace.refuse(`writes to ${String(key)}`))
  }
}

/** Last first, so that each finds the node that follows it. */
function additionsTo(parent: Element, before: Element[], trace: Trace): Write[] {
  const added = [...parent.childNodes].filter((child) => !before.includes(child))
  if (added.length > 0)
    trace.reads.push({
      name: `<${parent.nodeName.toLowerCase()}>`,
      holds: () => isSameList([...parent.childNodes], before),
    })
  return added.reverse().map((child) => {
    const { nextSibling } = child
    if (HAS_LIFE_OF_ITS_OWN.test(child.outerHTML ?? '')) trace.refuse('changes the document')
    return {
      key: 'document',
      undo: () => parent.removeChild(child),
      redo: () => parent.insertBefore(child, nextSibling),
    }
  })
}

function watchQuery(trace: Trace, page: object, query: string): void {
  const run = peek(page, query) as Method
  const record = (args: unknown[]): void => {
    const answer = (): unknown[] => {
      const found = tryOrUndefined(() => run.apply(page, args))
      const nodes = peek(found, 'nodeType') ? [found] : Array.from((found ?? []) as unknown[])
      return nodes.flatMap((node) => [node, peek(node, 'outerHTML')])
    }
    const found = answer()
    trace.reads.push({ name: `document.${query}(${String(args[0])})`, holds: () => isSameList(answer(), found) })
  }
  // What the selector engine reads on its way is not the package's.
  trace.replace(page, query, function (this: unknown, ...args: unknown[]): unknown {
    let outcome: { found: unknown } | undefined
    trace.note(() => {
      outcome = { found: run.apply(this, args) }
      if (this === page) record(args)
    })
    return outcome ? outcome.found : run.apply(this, args)
  })
}

function watchListeners(trace: Trace, target: object): void {
  const call = (method: string, args: unknown[]): unknown => (peek(target, method) as Method).apply(target, args)
  let added: unknown[][] = []
  trace.intercept(target, 'addEventListener', (args) => added.push(args))
  trace.intercept(target, 'removeEventListener', ([type, listener]) => {
    added = added.filter((args) => args[0] !== type || args[1] !== listener)
  })
  trace.onEnd(() => {
    for (const args of added) {
      trace.writes.push({
        key: 'addEventListener',
        undo: () => call('removeEventListener', args),
        redo: () => call('addEventListener', args),
      })
    }
  })
}
