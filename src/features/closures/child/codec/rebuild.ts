// Makes a function from its source. Only source that V8 gave, and names that the parser found, become code.
import { constants, Script } from 'node:vm'
import type { Closure } from '../../../../shared/sanitize/closures.ts'
import { GENERATED_FUNCTION } from '../../../../shared/wire/messages.ts'
import type { Code } from './graph.ts'
import type { Variables } from './inspector.ts'
import { BASE_CLASS } from './syntax.ts'

/** A variable that several closures use, or a closure and a module. */
export interface Cell {
  get(): unknown
  set(value: unknown): void
  /** Set for a top-level variable. */
  module: string | undefined
}

export interface Rebuilt {
  closure: Closure
  /** Gives values to the variables that have no cell. It comes later, as a value may lead back to the closure. */
  assign(values: unknown[]): void
}

type Factory = (
  this: Variables,
  file: string,
  base: unknown,
) => (this: unknown) => [made: object, assign: Rebuilt['assign'], args: IArguments]

/** A variable by this name marks the scope of a rebuilt function, and holds the file of its source. */
export const FILE_MARKER = '__vitest_isolate_file__'

const VALUES = '__vitest_isolate_values__'

const cells = new WeakMap<object, Cell>()
const factories = new WeakMap<Code, Map<string, Factory>>()

/** `shared` has the cells of some of the code's names. */
export function rebuild(code: Code, shared: Map<string, Cell>, self: unknown): Rebuilt {
  const scope: Variables = Object.create(null)
  for (const [name, cell] of shared) {
    cells.set(cell.get, cell)
    Object.defineProperty(scope, name, { get: cell.get, set: cell.set })
  }
  const locals = code.names.filter((name) => !shared.has(name))
  const compiled = factories.get(code) ?? new Map<string, Factory>()
  // An arrow function may use the `arguments` around it, which can be filled but not assigned.
  const factory =
    compiled.get(locals.join()) ??
    compile(
      code,
      locals.map((name) => (name === 'arguments' ? '' : name)),
    )
  factories.set(code, compiled.set(locals.join(), factory))
  const [made, assignLocals, args] = factory.call(scope, code.place.file, Object).call(self)
  const assign = (values: unknown[]): void => {
    assignLocals(values)
    if (locals.includes('arguments')) Array.prototype.push.apply(args, values[locals.indexOf('arguments')] as unknown[])
  }
  return { closure: code.form === 'method' ? methodOf(made) : (made as Closure), assign }
}

export function cellIn(scope: Variables, name: string): Cell | undefined {
  const getter = scopeGetter(scope, name)
  return getter && cells.get(getter)
}

function scopeGetter(scope: Variables, name: string): object | undefined {
  try {
    return Object.getOwnPropertyDescriptor(scope, name)?.get
  } catch {
    // The variable is not initialized yet.
    return undefined
  }
}

/**
 * The source gets the file, line, column and offset that it had, so source maps and V8's coverage apply to it as they
 * are. What precedes it must therefore be shorter than Vitest's wrapper, and the variables are declared after it.
 */
function compile({ source, form, place }: Code, locals: string[]): Factory {
  const [open, close] = form === 'method' ? ['{', '}'] : ['', '']
  const name = GENERATED_FUNCTION
  const head = `(function ${name}(${FILE_MARKER},${BASE_CLASS}){with(this)return function ${name}(){'use strict';return[${open}`
  const assign = `function ${name}(${VALUES}){[${locals}]=${VALUES};${FILE_MARKER}}`
  const declared = locals.filter(Boolean).map((local) => `var ${local};`)
  const tail = `${close},${assign},arguments];${declared.join('')}}})`
  const text = `${head.padEnd(place.offset - place.column - 1)}\n${' '.repeat(place.column)}${source}${tail}`
  // Only source that Vite did not transform still has an `import()`.
  const importModuleDynamically = constants.USE_MAIN_CONTEXT_DEFAULT_LOADER
  return new Script(text, {
    filename: place.file,
    lineOffset: place.line - 1,
    importModuleDynamically,
  }).runInThisContext()
}

function methodOf(owner: object): Closure {
  const { value, get, set } = Object.getOwnPropertyDescriptor(
    owner,
    Reflect.ownKeys(owner)[0] as PropertyKey,
  ) as PropertyDescriptor
  return value ?? get ?? set
}
