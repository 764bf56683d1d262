import { SourceMap, type SourceMapPayload } from 'node:module'

const decoded = new WeakMap<object, SourceMap>()

/**
 * Where a position in a module that Vite transformed was written. Lines and columns count from 0. Vitest puts its
 * wrapper on the module's first line, so lines need no correction.
 */
export function originalPosition(map: unknown, line: number, column: number): { line: number; column: number } {
  if (typeof map !== 'object' || map === null || !('mappings' in map)) return { line, column }
  const sourceMap = decoded.get(map) ?? new SourceMap({ sources: [], ...map } as unknown as SourceMapPayload)
  decoded.set(map, sourceMap)
  const entry = sourceMap.findEntry(line, column)
  return 'originalLine' in entry ? { line: entry.originalLine, column: entry.originalColumn } : { line, column }
}
