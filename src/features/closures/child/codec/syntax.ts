// What the source of a function says about it.
import { Script } from 'node:vm'
import {
  type ClassExpression,
  type Expression,
  type Node,
  type Options,
  type Program,
  type Property,
  parse,
  tokTypes,
} from 'acorn'
import { analyze, type Scope } from 'eslint-scope'
import { tryOrUndefined } from '../../../../shared/sanitize/reading.ts'
import type { Code } from './graph.ts'
import { CopyRefusal } from './refusal.ts'

export interface Syntax {
  form: Code['form']
  /** As long as the original, with everything at the same position. */
  source: string
  /** The variables that it uses and does not declare, whether it assigns to each, and which members it names. */
  free: Map<string, { isAssigned: boolean; members: Set<string> }>
  /** Whether it uses the `this` of the code around it. */
  usesThis: boolean
}

/** Stands for the base of a class, which crosses as a value. One letter, as the shortest name that it replaces. */
export const BASE_CLASS = 'Ω'

const OPTIONS: Options = { ecmaVersion: 'latest', ranges: true }
/** How many characters `wrap` puts before the source. */
const WRAPPING = 2
const MEMBER = /\.([\p{ID_Continue}$]+)/uy
const PASS_IT_IN = 'Put what it needs in a variable, and use that.'

const known = new Map<string, Syntax>()

export function syntaxOf(source: string): Syntax {
  const syntax = known.get(source) ?? read(source)
  known.set(source, syntax)
  return syntax
}

export function hasPrivateMembers(source: string): boolean {
  if (!isClassSource(source) || !source.includes('#')) return false
  const options = {
    ...OPTIONS,
    checkPrivateFields: false,
    allowSuperOutsideMethod: true,
    allowImportExportEverywhere: true,
  }
  const { body } = expressionOf(parse(wrap(source, 'class'), options)) as ClassExpression
  return body.body.some(
    (member) => member.type !== 'StaticBlock' && !member.static && member.key.type === 'PrivateIdentifier',
  )
}

export function isClassSource(source: string): boolean {
  return /^class[\s{/](?!\s*\()/.test(source)
}

function read(original: string): Syntax {
  const { form, tree } = parseFunction(original)
  const source = withoutEvaluatedParts(original, expressionOf(tree) as Expression)
  checkStrict(wrap(source, form))
  const program = source === original ? tree : parse(wrap(source, form), OPTIONS)
  const { globalScope } = analyze(program as never, { ecmaVersion: 2022, ignoreEval: true, impliedStrict: true })
  const free: Syntax['free'] = new Map()
  for (const reference of (globalScope as Scope).through) {
    const { name } = reference.identifier
    if (name === 'eval')
      throw new CopyRefusal('a function that uses eval, which hides the variables that it needs', PASS_IT_IN)
    if (form === 'class' && name === BASE_CLASS) continue
    if (form === 'class' && reference.from.variableScope === globalScope && !(name in globalThis)) {
      throw new CopyRefusal(
        `a class with a member whose name is computed from ${name}`,
        'Move the class to the top level of the file.',
      )
    }
    const use = free.get(name) ?? { isAssigned: false, members: new Set() }
    use.isAssigned ||= reference.isWrite()
    MEMBER.lastIndex = (reference.identifier.range as [number, number])[1] - WRAPPING
    const member = MEMBER.exec(source)?.[1]
    if (member) use.members.add(member)
    free.set(name, use)
  }
  return { form, source, free, usesThis: usesOuterThis(globalScope as Scope) }
}

/** A copy runs in strict mode. Stored text that could never be read must not be written. */
function checkStrict(code: string): void {
  try {
    new Script(`'use strict';${code}`)
  } catch (error) {
    throw new CopyRefusal(
      `a function that is not valid in strict mode (${(error as Error).message})`,
      'Rewrite that part.',
    )
  }
}

function parseFunction(source: string): { form: Syntax['form']; tree: Program } {
  const form = isClassSource(source) ? 'class' : 'expression'
  let problem: string
  try {
    return { form, tree: parse(wrap(source, form), OPTIONS) }
  } catch (error) {
    problem = (error as Error).message
  }
  let usesSuper = false
  const onToken: Options['onToken'] = ({ type }) => {
    usesSuper ||= type === tokTypes._super
  }
  const tree = tryOrUndefined(() => parse(wrap(source, 'method'), { ...OPTIONS, onToken }))
  if (tree && !usesSuper) return { form: 'method', tree }
  const outer = /\bsuper\b|\bnew\.target\b|\bimport\.meta\b|(?<=\.|^)#[\p{ID_Continue}$]+/u.exec(source)?.[0]
  throw new CopyRefusal(
    outer
      ? `a function that uses ${outer} of the code around it`
      : `a function that does not parse by itself (${problem})`,
    PASS_IT_IN,
  )
}

function wrap(source: string, form: Syntax['form']): string {
  return form === 'method' ? `({${source}})` : `( ${source})`
}

function expressionOf({ body: [statement] }: Program): Node {
  return (statement as { expression: Node }).expression
}

/** Defining it again must run no code again: a method's name, and a class's base and static fields, cross as values. */
function withoutEvaluatedParts(source: string, expression: Expression): string {
  let rest = source
  const replace = ({ start, end }: Node, letter: string): void => {
    const blanks = rest.slice(start - WRAPPING + 1, end - WRAPPING).replace(/./g, ' ')
    rest = rest.slice(0, start - WRAPPING) + letter + blanks + rest.slice(end - WRAPPING)
  }
  const method = expression.type === 'ObjectExpression' ? (expression.properties[0] as Property) : undefined
  if (method?.computed) replace(method.key, '0')
  if (expression.type !== 'ClassExpression') return rest
  const { superClass, body } = expression
  if (superClass && superClass.type !== 'Literal') replace(superClass, BASE_CLASS)
  for (const member of body.body) {
    const isStaticField = member.type === 'PropertyDefinition' && member.static
    if (isStaticField && member.key.type === 'PrivateIdentifier') {
      throw new CopyRefusal('a class with private static fields', 'Move the class to the top level of the file.')
    }
    if (isStaticField || member.type === 'StaticBlock') replace(member, ';')
  }
  return rest
}

function usesOuterThis(scope: Scope): boolean {
  const hasOwnThis =
    scope.variableScope === scope &&
    scope.type !== 'global' &&
    (scope.type !== 'function' || scope.block.type !== 'ArrowFunctionExpression')
  return !hasOwnThis && ((scope as { thisFound?: boolean }).thisFound === true || scope.childScopes.some(usesOuterThis))
}
