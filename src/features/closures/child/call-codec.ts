// The codec, told what the two processes of a call have in common: both have loaded the test file.
import type { Closure } from '../../../shared/sanitize/closures.ts'
import { type Capturing, fileOf, sourceOf } from './codec/captures.ts'
import type { Address, SourcePosition, Variable } from './codec/graph.ts'
import { evaluateInside, inspect } from './codec/inspector.ts'
import type { Cell } from './codec/rebuild.ts'
import type { GraphReader, GraphWriter } from './codec/sides.ts'
import type { FileValues } from './file-values.ts'
import type { CallingFile } from './index.ts'

const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g

export function writerFor(file: CallingFile, own: FileValues): GraphWriter {
  own.addNewModules()
  return {
    name: 'runInProcess',
    registry: file.registry,
    ownOf: (value) => own.find(value),
    placeOf: (capturing) => placeOf(capturing, file),
    sharesModules: true,
  }
}

export function readerFor(file: CallingFile, own: FileValues): GraphReader {
  return {
    registry: file.registry,
    prepare: (addresses) => own.prepare(addresses),
    at: (address) => own.at(address) ?? refuseAddress(address),
  }
}

export function isWrittenInTestFile(closure: unknown, file: CallingFile): boolean {
  const inspected = typeof closure === 'function' && inspect(closure as Closure)
  return Boolean(inspected && file.isTestFile(fileOf(inspected)))
}

/** The module's own variable, so that its functions see what the closure does. A constant has none. */
export function topLevelCell({ name, module }: Variable, { scopes }: CallingFile): Cell | undefined {
  const scope = module === undefined || name.startsWith('__vi') ? undefined : scopes.get(module)
  const code = `${name} = ${name}, [() => ${name}, (${name}_) => { ${name} = ${name}_ }]`
  const inspected = scope && inspect(scope.probe)
  const accessors = (inspected && evaluateInside(inspected, scope.probe, `(${code})`)?.value) as
    | [Cell['get'], Cell['set']]
    | undefined
  return accessors && { get: accessors[0], set: accessors[1], module }
}

/** V8 gives the position of a function's parameters. In a module of Vite's, its start can be found exactly. */
function placeOf(capturing: Capturing, { modules, wrapperLength }: CallingFile): SourcePosition {
  const { lineNumber, columnNumber } = capturing.location
  const id = fileOf(capturing)
  const file = id.replace(/^mock:/, '')
  const code = modules.get(id)?.meta?.code ?? ''
  const starts = [0, ...Array.from(code.matchAll(LINE_BREAK), (match) => match.index + match[0].length)]
  const start = code.lastIndexOf(sourceOf(capturing.closure), (starts[lineNumber] ?? 0) + columnNumber)
  if (start === -1) return { file, line: lineNumber, column: Math.max(columnNumber, 0), offset: 0 }
  const line = starts.findLastIndex((each) => each <= start)
  return { file, line, column: start - (starts[line] as number), offset: wrapperLength(file) + start }
}

function refuseAddress({ module, path }: Address): never {
  throw new Error(
    `runInProcess: the other process has no ${path.join('.') || 'exports'} in ${module || 'its globals'}. ` +
      'Import it or make it at the top of the file, or inside the closure.',
  )
}
