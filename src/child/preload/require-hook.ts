import Module, { isBuiltin } from 'node:module'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'

/** `id` is a path, or a built-in's name with `node:`. `parent` is missing where an ES module imports the file. */
type Listener = (id: string, parent: string | undefined, request: string) => void
type Load = (request: string, parent: { filename: string } | undefined, isMain: boolean) => unknown

export const loader = Module as unknown as {
  _load: Load
  _resolveFilename: Load
  _cache: Record<string, { exports: unknown; loaded: boolean; children?: { filename: string }[] } | undefined>
  _extensions: object
}

let listener: Listener | undefined
let installed: { original: Load; hook: Load } | undefined

/** Tells `next` of each `require` before it happens. The hook stays between listeners, so that no copy of it differs. */
export function onRequire(next: Listener | undefined): void {
  listener = next
  if (installed || !next) return
  const original = loader._load
  const hook = new Proxy(original, {
    apply(load, receiver, args: Parameters<Load>) {
      const [request, parent] = args
      const id = listener && resolve(...args)
      if (id) listener?.(id, parent?.filename, request)
      return Reflect.apply(load, receiver, args)
    },
  })
  installed = { original, hook }
  loader._load = hook
}

export function removeRequireHook(): void {
  listener = undefined
  if (installed && loader._load === installed.hook) loader._load = installed.original
  installed = undefined
}

function resolve(...args: Parameters<Load>): string | undefined {
  const [request] = args
  if (isBuiltin(request)) return request.replace(/^(node:)?/, 'node:')
  return tryOrUndefined(() => loader._resolveFilename(...args) as string)
}
