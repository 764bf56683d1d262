// Writes annotations into the source of a test file, and leaves every other character as it is.
import MagicString from 'magic-string'
import { readAnnotation } from '../../../../options/annotation.ts'
import { peek } from '../../../../shared/sanitize/reading.ts'
import { lineStartsOf, type Node } from './syntax.ts'

export interface Edit {
  /** `'test'` gives a test a process of its own. The others make tests share one. */
  isolate: 'file' | 'suite' | 'test'
  /** Of the suite or the test, as Vitest gives it: both count from 1. */
  location?: { line: number; column: number } | undefined
  /** Its own name, which of the file's tasks with that name it is, and how many of them there are. */
  title?: { name: string; index: number; count: number } | undefined
  comment: string
}

/** Its message continues "because". */
export class UnsafeEditError extends Error {}

const VITEST_NAMES = ['describe', 'suite', 'test', 'it']
const FUNCTIONS = ['ArrowFunctionExpression', 'FunctionExpression']
/** A comment that is about the line below it, and must stay there. */
const DIRECTIVE = /^\s*\/[/*]\s*(?:@ts-|[\w-]+-(?:ignore|disable)|(?:v8|c8|istanbul) ignore)/

/** One call may make several suites, and a file may belong to several projects. The first edit counts. */
export function onePerPlace<Each extends Edit>(edits: Each[]): Each[] {
  return [...new Map(edits.toReversed().map((edit) => [JSON.stringify(edit.location ?? edit.title), edit])).values()]
}

/** `nodes` are those of `source`, which has no byte order mark. Throws an `UnsafeEditError` rather than guess. */
export function annotate(source: string, path: string, nodes: Node[], edits: Edit[]): string {
  const editor = new Editor(source, nodes)
  for (const edit of onePerPlace(edits)) {
    if (edit.isolate === 'file') editor.annotateFile(edit.comment, path)
    else editor.annotateCall(edit)
  }
  return editor.toString()
}

class Editor {
  readonly #source: string
  readonly #nodes: Node[]
  /** Those that may declare a task, in the order of their first arguments. */
  readonly #calls: Node[]
  readonly #text: MagicString
  readonly #lines: number[]
  readonly #newline: string

  constructor(source: string, nodes: Node[]) {
    this.#source = source
    this.#nodes = nodes
    this.#calls = nodes
      .filter((node) => node.type === 'CallExpression' && (node.arguments?.length ?? 0) >= 2)
      .sort((a, b) => argumentStart(a) - argumentStart(b))
    this.#text = new MagicString(source)
    this.#lines = lineStartsOf(source)
    this.#newline = /\r\n|\n|\r/.exec(source)?.[0] ?? '\n'
  }

  toString(): string {
    return this.#text.toString()
  }

  annotateFile(comment: string, path: string): void {
    const annotation = readAnnotation(this.#source, path)
    if ('error' in annotation || annotation.per)
      throw new UnsafeEditError('the file has an annotation that says otherwise')
    const top = this.#source.startsWith('#!') ? (this.#lines[1] ?? 0) : 0
    this.#text.prependLeft(top, `// @vitest-isolate file${this.#newline}// ${asComment(comment)}${this.#newline}`)
  }

  annotateCall({ isolate, location, title, comment }: Edit): void {
    const call = this.#callNamed(title) ?? this.#callAt(location)
    const [name, second, third] = call.arguments as [Node, Node, Node?]
    const quote = /['"]/.exec(this.#source[name.start] ?? '')?.[0] ?? /from\s*(['"])/.exec(this.#source)?.[1] ?? "'"
    const field = `isolate: ${quote}${isolate}${quote}`
    if (call.arguments?.some(({ type }) => type === 'SpreadElement'))
      throw new UnsafeEditError('its arguments are spread')
    if (second.type === 'ObjectExpression') this.#addToOptions(second, field)
    else if (!third) this.#insertBefore(second, `{ meta: { ${field} } },`)
    else if (FUNCTIONS.includes(second.type)) {
      // Vitest ignores a timeout after the function once there are options.
      this.#insertBefore(second, `{ timeout: ${this.#takeTimeout(third)}, meta: { ${field} } },`)
    } else throw new UnsafeEditError('its options are not written out in the call')
    this.#commentOn(call, second, asComment(comment))
  }

  /**
   * Vitest gives no location in a symlinked file, and a wrong one after a byte order mark. Where as many calls spell the
   * name out as there are tasks with it, none is needed.
   */
  #callNamed(title: Edit['title']): Node | undefined {
    const textOf = (node: Node | undefined): unknown =>
      node?.quasis?.length === 1 ? peek(node.quasis[0]?.value, 'cooked') : node?.value
    const calls = this.#calls.filter((call) => textOf(call.arguments?.[0]) === title?.name && this.#isVitests(call))
    return calls.length === title?.count ? calls[title.index] : undefined
  }

  /** Vitest points at the name or the parenthesis of a call, which may be the last of a chain. */
  #callAt(location: Edit['location']): Node {
    if (!location)
      throw new UnsafeEditError('Vitest does not say where it is declared, and no call spells out its name')
    const offset = (this.#lines[location.line - 1] ?? -1) + location.column - 1
    const call = this.#calls.find((node) => node.start <= offset + 1 && offset <= argumentStart(node))
    if (!call || !this.#isVitests(call)) throw new UnsafeEditError('no call of describe or test in this file makes it')
    return call
  }

  /** Follows `it.each(…)`, `import { test as check }` and `const test = base.extend(…)` back to Vitest's names. */
  #isVitests(expression: Node, depth = 0): boolean {
    const inner = expression.callee ?? expression.object ?? expression.tag
    if (inner) return this.#isVitests(inner, depth)
    if (VITEST_NAMES.includes(expression.name ?? '')) return true
    const binding = this.#nodes.find(
      ({ id, local }) => expression.name !== undefined && (id ?? local)?.name === expression.name,
    )
    const origin = binding?.imported ?? binding?.init
    return origin != null && depth < VITEST_NAMES.length && this.#isVitests(origin, depth + 1)
  }

  #addToOptions(options: Node, field: string): void {
    const meta = propertyOf(options, 'meta', 'its options')
    const fields = meta?.value as Node | undefined
    if (!fields) this.#addProperty(options, `meta: { ${field} }`)
    else if (fields.type !== 'ObjectExpression') throw new UnsafeEditError('its meta is not written out in the call')
    else if (propertyOf(fields, 'isolate', 'its meta')) throw new UnsafeEditError('its meta.isolate says otherwise')
    else this.#addProperty(fields, field)
  }

  #addProperty({ start, properties: [first] = [] }: Node, property: string): void {
    if (first) this.#insertBefore(first, `${property},`)
    else this.#text.appendLeft(start + 1, ` ${property}${this.#source[start + 1] === '}' ? ' ' : ''}`)
  }

  /** On a line of its own, if the node has one. */
  #insertBefore({ start }: Node, text: string): void {
    // The parser leaves out the parentheses around an expression.
    if (/\(\s*$/.test(this.#source.slice(Math.max(start - 200, 0), start)))
      throw new UnsafeEditError('an argument is in parentheses')
    const indentation = this.#indentationAt(start)
    this.#text.appendLeft(start, indentation === undefined ? `${text} ` : `${text}${this.#newline}${indentation}`)
  }

  #takeTimeout({ start }: Node): string {
    const timeout = /^[\w$.]+(?: ?[*+] ?[\w$.]+)*(?=\s*,?\s*\))/.exec(this.#source.slice(start, start + 200))?.[0]
    const comma = /,\s*$/.exec(this.#source.slice(Math.max(start - 200, 0), start))?.[0]
    if (!timeout || !comma) throw new UnsafeEditError('its timeout would have to move into its options')
    this.#text.remove(start - comma.length, start + timeout.length)
    return timeout
  }

  #commentOn(call: Node, options: Node, comment: string): void {
    const indentation = this.#indentationAt(call.start)
    if (indentation === undefined) {
      this.#text.prependLeft(options.start, `/* ${comment} */ `)
      return
    }
    let line = this.#lines.indexOf(call.start - indentation.length)
    while (line > 0 && DIRECTIVE.test(this.#source.slice(this.#lines[line - 1], this.#lines[line]))) line--
    this.#text.appendLeft(this.#lines[line] as number, `${indentation}// ${comment}${this.#newline}`)
  }

  /** Gives nothing where something else comes first on the line. */
  #indentationAt(offset: number): string | undefined {
    const before = this.#source.slice(
      this.#lines.findLast((start) => start <= offset),
      offset,
    )
    return /^[ \t]*$/.test(before) ? before : undefined
  }
}

function argumentStart(call: Node): number {
  return call.arguments?.[0]?.start ?? -1
}

function propertyOf({ properties = [] }: Node, name: string, subject: string): Node | undefined {
  if (properties.some(({ type, computed }) => type !== 'Property' || computed)) {
    throw new UnsafeEditError(`a spread or a computed key in ${subject} may set ${name}`)
  }
  return properties.find(({ key }) => (key?.name ?? key?.value) === name)
}

/** A test's name may hold a line break, the end of a comment, or what a tool would take for a pragma. */
function asComment(text: string): string {
  return text
    .replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')
    .replaceAll('*/', '* /')
    .replace(/@(?=vi|jest|jsx|ts-|isolate|module-tag)/gi, '')
}
