import { createRequire } from 'node:module'
import { GENERATED_FUNCTION } from '../../shared/wire/messages.ts'

/** V8's coverage of one script. */
export interface Script {
  url: string
  functions: FunctionCoverage[]
  startOffset?: number
  isExtendedContext?: boolean
}

interface FunctionCoverage {
  functionName: string
  /** The first is the whole function. */
  ranges: [Range, ...Range[]]
}

type Range = Record<'startOffset' | 'endOffset' | 'count', number>

/** On Node 22 it has the range of its class's other initializer, and the library tells functions apart by range. */
const STATIC_INITIALIZER = '<static_initializer>'

export function mergeScripts(earlier: Script, later: Script): Script {
  const { mergeScriptCovs } = createRequire(import.meta.url)('@bcoe/v8-coverage') as {
    mergeScriptCovs(all: Script[]): Script
  }
  const mergeOnly = (isStatic: boolean): FunctionCoverage[] => {
    const isWanted = ({ functionName }: FunctionCoverage): boolean => (functionName === STATIC_INITIALIZER) === isStatic
    return mergeScriptCovs([earlier, later].map((each) => ({ ...each, functions: each.functions.filter(isWanted) })))
      .functions
  }
  return { ...later, functions: [...mergeOnly(true), ...mergeOnly(false)].sort(inOrderOfV8) }
}

/** A closure that crossed is a script of its own, with its module's URL and offsets. Only the closure in it counts. */
export function withoutWrappers(script: Script): Script {
  if (!script.functions.some(({ functionName }) => functionName === GENERATED_FUNCTION)) return script
  const isWrapper = ({ functionName, ranges: [whole] }: FunctionCoverage): boolean =>
    functionName === GENERATED_FUNCTION || whole.startOffset === 0
  return { ...script, functions: script.functions.filter((each) => !isWrapper(each)) }
}

function inOrderOfV8({ ranges: [a] }: FunctionCoverage, { ranges: [b] }: FunctionCoverage): number {
  return a.startOffset - b.startOffset || b.endOffset - a.endOffset || b.count - a.count
}
