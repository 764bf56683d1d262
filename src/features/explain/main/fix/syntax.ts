// Parses a test file with the project's own Vite.
import { originalPosition } from '../../../../shared/vitest/source-maps.ts'

/** Of an ESTree node's position, only the start is exact in every release of Vite. */
export interface Node {
  type: string
  start: number
  name?: string
  value?: unknown
  computed?: boolean
  callee?: Node
  object?: Node
  tag?: Node
  key?: Node
  id?: Node
  init?: Node | null
  local?: Node
  imported?: Node
  arguments?: Node[]
  properties?: Node[]
  quasis?: Node[]
}

export interface Vite {
  rolldownVersion?: string
  parseAst(code: string, options?: object): object
  transformWithEsbuild(code: string, path: string, options: object): Promise<{ code: string; map: unknown }>
}

const LINE_END = /\r\n|[\n\r\u2028\u2029]/g

/** Every node of the file, parents first. */
export async function parse(source: string, path: string, vite: Vite): Promise<Node[]> {
  const lang = /\.tsx$/i.test(path) ? 'tsx' : /\.[cm]?ts$/i.test(path) ? 'ts' : 'jsx'
  if (vite.rolldownVersion) return nodesIn(vite.parseAst(source, { lang }))
  // Before Vite 8 the parser reads no TypeScript, so positions are traced back through esbuild's source map.
  const { code, map } = await vite.transformWithEsbuild(source, path, {
    loader: lang,
    sourcemap: true,
    target: 'esnext',
  })
  const [generated, original] = [lineStartsOf(code), lineStartsOf(source)]
  const nodes = nodesIn(vite.parseAst(code)).sort((a, b) => a.start - b.start)
  let index = 0
  for (const node of nodes) {
    while ((generated[index + 1] ?? Number.POSITIVE_INFINITY) <= node.start) index++
    const { line, column } = originalPosition(map, index, node.start - (generated[index] as number))
    node.start = (original[line] ?? 0) + column
  }
  return nodes
}

export function lineStartsOf(text: string): number[] {
  return [0, ...[...text.matchAll(LINE_END)].map((match) => match.index + match[0].length)]
}

function nodesIn(program: object): Node[] {
  const values = new Set([program])
  for (const value of values) {
    for (const child of Object.values(value)) if (typeof child === 'object' && child !== null) values.add(child)
  }
  return [...values].filter((value): value is Node => 'type' in value && 'start' in value)
}
