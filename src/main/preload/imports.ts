// Reads a module's imports from the code that Vite has made of it. A wrong guess here only costs time.

const IMPORT =
  /await __vite_ssr_import__\((["'])(.+?)\1|^(?:const __vi_import_\d+__ = )?await __vite_ssr_dynamic_import__\((["'])(.+?)\3\)/gm
const MOCK =
  /\b(?:vi|vitest)\)?\.(mock|doMock|unmock)\(\s*(["'`])(.+?)\2\s*(,\s*(?:\{|(?:async\s*)?(?:function\s*\w*\s*)?(?:\(\s*)?[\w$)]))?/g
const IMPORT_ACTUAL = /\.importActual\(\s*(["'`])(.+?)\1/g

export interface Imports {
  /** In order, with those that `vi.mock` has turned into awaited dynamic imports. */
  urls: string[]
  /** The specifiers of modules that a mock seems to replace without loading them. */
  replaced: string[]
  /** The specifiers that `vi.unmock` names. */
  restored: string[]
}

export function importsOf(code: string): Imports {
  const mapStart = code.lastIndexOf('\n//# sourceMappingURL=')
  const source = mapStart === -1 ? code : code.slice(0, mapStart)
  const urls = [...source.matchAll(IMPORT)].map((match) => (match[2] ?? match[4]) as string)
  const imports: Imports = { urls, replaced: [], restored: [] }
  if (!/mock\(/i.test(source)) return imports
  const actual = [...source.matchAll(IMPORT_ACTUAL)].map((match) => match[2])
  for (const [, method, , specifier = '', factory] of source.matchAll(MOCK)) {
    // Without a factory, a file in `__mocks__` may take the module's place.
    const loadsOriginal = actual.includes(specifier) || (factory !== undefined && !factory.endsWith(')'))
    if (method === 'unmock') imports.restored.push(specifier)
    else if (!loadsOriginal) imports.replaced.push(specifier)
  }
  return imports
}
