// The state of jsdom or happy-dom. The only getters that run here are the environment's own.
import { prototypesOf } from './classes.ts'
import { type Container, isAccessor, propertiesOf, propertyOf, single } from './containers.ts'
import { builtIn, without } from './globals.ts'
import type { Inspector } from './inspector.ts'
import { placeOfKey } from './place.ts'
import type { Recorder } from './recorder.ts'

interface Element {
  innerHTML: string
  childNodes: Iterable<unknown>
  attributes: Iterable<{ name: string; value: string }>
  replaceChildren(...nodes: unknown[]): void
  setAttribute(name: string, value: string): void
  removeAttribute(name: string): void
}

interface Window extends Record<'localStorage' | 'sessionStorage', Record<string, string>> {
  Node: { prototype: object }
  document: Record<'body' | 'head' | 'documentElement', Element> & { cookie: string }
  location: { href: string }
  history: { replaceState(state: null, title: string, url: string): void }
}

const ALL = Number.POSITIVE_INFINITY

export function recordDocument(recorder: Recorder, inspector: Inspector): void {
  const { win: window, overrideObject: overrides } = environmentVariables(inspector)
  if (!window || !overrides) return
  const { document } = window
  const nodePrototype = window.Node.prototype
  const isNode = (value: object): boolean =>
    prototypesOf(value).includes(nodePrototype) && !Object.hasOwn(value, 'constructor')
  recorder.opaque.push((value) => value === window || value === overrides || isNode(value))
  const record = (root: string, container: Container): void =>
    recorder.record({ container, place: { kind: 'document', root, steps: [] } })
  for (const name of ['body', 'head'] as const)
    record(
      `document.${name}.innerHTML`,
      markupOf(() => document[name]),
    )
  for (const name of ['body', 'documentElement'] as const)
    record(`document.${name}.attributes`, attributesOf(document[name]))
  for (const name of ['localStorage', 'sessionStorage'] as const)
    record(
      name,
      itemsOf(() => window[name]),
    )
  record('document', without(/^Symbol\(/, propertiesOf(document, ALL)))
  record('document.cookie', cookiesOf(document))
  const address = single(
    () => window.location.href,
    (url) => window.history.replaceState(null, '', url),
  )
  record('location.href', address)

  const globals = {
    container: globalsOf(window, overrides),
    place: { kind: 'global' as const, root: 'window', steps: [] },
  }
  recorder.record(globals)
  for (const [key, value] of overrides) recorder.add(value, placeOfKey(globals, key), 'own')
  // jsdom's window does not list its classes, but Vitest has copied their names.
  for (const name of Object.getOwnPropertyNames(globalThis).filter((each) => /^[A-Z]/.test(each))) {
    const value = propertyOf(window, name)
    if (!isAccessor(value)) recorder.add(value, builtIn(name), 'built-in', 1)
  }
}

/** Vitest keeps in `overrides` what tests assign to the window's properties. */
function globalsOf(window: Window, overrides: Map<string, unknown>): Container {
  const own = without(/^(?:_|Symbol\()/, propertiesOf(window, ALL))
  let assigned: Set<string>
  return {
    shape: 'object',
    read: () => new Map([...own.read(), ...overrides]),
    keep() {
      assigned = new Set(overrides.keys())
    },
    restore(key, before) {
      if (assigned.has(key as string)) overrides.set(key as string, before.get(key))
      else overrides.delete(key as string)
      own.restore?.(key, before)
    },
  }
}

/** Vitest's getter of `document` sees the real window. */
function environmentVariables(inspector: Inspector): { win?: Window; overrideObject?: Map<string, unknown> } {
  const property = propertyOf(globalThis, 'document')
  const getter = isAccessor(property) && property.descriptor.get
  return getter
    ? Object.assign(
        {},
        ...inspector
          .capturesOf(getter)
          .scopes.slice(0, -1)
          .map(({ object }) => object),
      )
    : {}
}

function markupOf(element: () => Element): Container {
  let nodes: unknown[]
  const keep = (): void => {
    nodes = [...(element()?.childNodes ?? [])]
  }
  const container = single(
    () => element().innerHTML,
    (markup) => {
      // The same nodes, if that is enough, as tests may hold them.
      element().replaceChildren(...nodes)
      if (element().innerHTML !== markup) element().innerHTML = markup
    },
  )
  return { ...container, keep }
}

function attributesOf(element: Element): Container {
  return {
    shape: 'object',
    read: () => new Map([...element.attributes].map(({ name, value }) => [name, value])),
    restore(name, before) {
      if (before.has(name)) element.setAttribute(name as string, before.get(name) as string)
      else element.removeAttribute(name as string)
    },
  }
}

function itemsOf(storage: () => Record<string, string>): Container {
  return {
    shape: 'object',
    read: () => new Map(Object.entries(storage())),
    restore(key, before) {
      if (before.has(key)) storage()[key as string] = before.get(key) as string
      else delete storage()[key as string]
    },
  }
}

/** A cookie's path and domain cannot be read, so it cannot be put back. */
function cookiesOf(document: Window['document']): Container {
  return single(() => document.cookie)
}
