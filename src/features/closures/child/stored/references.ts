// What stored text refers to, and does not copy: Node's own values, and under Vitest, imports.
import { isBuiltin } from 'node:module'
import { isAbsolute, relative } from 'node:path'
import process from 'node:process'
import { fileURLToPath } from 'node:url'
import { types } from 'node:util'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { className, isObject, peek } from '../../../../shared/sanitize/reading.ts'
import { fileOf, isNative } from '../codec/captures.ts'
import { inspect } from '../codec/inspector.ts'
import type { OwnValue } from '../codec/sides.ts'
import { loadedBuiltins } from '../node/loaded-modules.ts'
import { DEEPEST_SEARCH, dataOf, inGlobals, OwnValues } from '../own-values.ts'
import type { ProjectModules } from '../vitest/find-runner.ts'
import { exportsOf, namespaceOf } from '../vitest/module-contents.ts'

/** As deep as `Array.prototype.slice`. */
const BOUNDS = { deepest: 3, topRole: 'data' } as const

const ofNode = new OwnValues()
const ofProjects = new WeakMap<object, OwnValues>()
/** The exports of what `deserialize` has imported. Like a test file, such a module has no importer. */
export const importedAgain = new WeakSet<object>()

export function referenceFinder(project: ProjectModules | undefined): (value: unknown) => OwnValue | undefined {
  addNodesValues()
  const imports = project && importsOf(project)
  return (value) => {
    const own = ofNode.byValue.get(value)
    if (own && own.role !== 'data' && isNodes(value)) return own
    return imports?.byValue.get(value) ?? builtinNamespace(value) ?? globalInstance(value)
  }
}

/** Such as `./src/money.ts` or `node:path`. An id that is no file, as of a virtual module, stays as it is. */
export function specifierOf(id: string, root: string): string {
  const path = id.startsWith('file:') ? fileURLToPath(id) : id
  if (isBuiltin(path)) return path.startsWith('node:') ? path : `node:${path}`
  return isAbsolute(path) ? `./${relative(root, path).replaceAll('\\', '/')}` : path
}

/** Node loads its modules and defines its globals as they are needed, so there may be new ones each time. */
function addNodesValues(): void {
  ofNode.add(globalThis, inGlobals(), 'code')
  ofNode.add(process.env, inGlobals('process', 'env'), 'state')
  for (const name of ['stdout', 'stderr'] as const) ofNode.add(process[name], inGlobals('process', name), 'code')
  const globals = dataOf(globalThis).filter(([name, value]) => typeof value === 'function' || isStandardObject(name))
  ofNode.search({ root: 'global', module: '' }, globals, { ...BOUNDS, topRole: 'code' })
  const builtins = loadedBuiltins().filter(([module, exports]) =>
    ofNode.add(exports, { root: 'builtin', module, path: [] }, 'code'),
  )
  for (const [module, exports] of builtins) ofNode.search({ root: 'builtin', module }, dataOf(exports), BOUNDS)
}

/** Such as `Math`. What a program assigns is enumerable. */
function isStandardObject(name: string): boolean {
  return !Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable && !name.startsWith('__')
}

/** The search also meets what the program has left there, such as a listener or a global function. */
function isNodes(value: unknown): boolean {
  const closure = isObject(value) ? Object.getOwnPropertyDescriptor(value, 'constructor')?.value : value
  if (typeof closure !== 'function' || isNative(closure)) return true
  const inspected = inspect(closure as Closure)
  return !inspected || fileOf(inspected).startsWith('node:')
}

/** Such as `crypto`, which Node keeps behind a getter that has its class's name. */
function globalInstance(value: unknown): OwnValue | undefined {
  const isInstance = isObject(value) && !types.isProxy(value) && Object.getPrototypeOf(value) !== Object.prototype
  const name = isInstance ? className(value).toLowerCase() : ''
  const isGlobal =
    isInstance && Object.getOwnPropertyDescriptor(globalThis, name)?.get && peek(globalThis, name) === value
  return isGlobal ? { address: inGlobals(name), role: 'code' } : undefined
}

function builtinNamespace(value: unknown): OwnValue | undefined {
  const exports = types.isModuleNamespaceObject(value) && peek(value, 'default')
  const module = exports ? loadedBuiltins().find(([, each]) => each === exports)?.[0] : undefined
  return module === undefined ? undefined : { address: { root: 'exports', module, path: [] }, role: 'code' }
}

/** A test file, a setup file or `globalSetup` is no import: importing it again would run it again. */
function importsOf({ root, evaluated }: ProjectModules): OwnValues {
  const own = ofProjects.get(evaluated) ?? new OwnValues()
  ofProjects.set(evaluated, own)
  for (const each of evaluated.values()) {
    const [{ id, importers, meta }, exports] = [each, namespaceOf(each)]
    const isMocked = id.startsWith('mock:')
    if (!exports || !(importers?.size || isMocked || importedAgain.has(exports))) continue
    if (own.byValue.get(exports)?.address.path.length === 0) continue
    const module = specifierOf(id.replace(/^mock:/, ''), root)
    // It may have been met before, as the import of another module's.
    own.byValue.delete(exports)
    own.add(exports, { root: 'exports', module, path: [] }, 'code')
    // What lies below an export of the project's may have been put there since, and so is copied.
    const deepest = meta?.code && !isMocked ? 1 : DEEPEST_SEARCH
    own.search({ root: 'exports', module }, exportsOf(each), { deepest, topRole: 'state' })
  }
  return own
}
