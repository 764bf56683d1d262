// Where the user's code made something that outlasts a test, or keeps a process from being forked.
import { fileURLToPath } from 'node:url'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import type { Hazard } from '../../shared/wire/messages.ts'
import { tidy } from '../vitest/tidy.ts'

const RealError = Error
const DEEP_ENOUGH = 40
const FRAME = /^ {4}at (?:.*? \()?(?:async )?(\/.+?|file:.+?|\w:.+?):(\d+):\d+\)?$/

export interface Origin {
  error: Error
  /** The modules that were being evaluated, outermost first. */
  modules: { filename: string }[]
}

let evaluating: Origin['modules'] = []

/** `stack` is the module runner's own list. A package's stack does not reach the import that led to it. */
export function followImports(stack: Origin['modules']): void {
  evaluating = stack
}

export function captureOrigin(): Origin {
  const { stackTraceLimit } = RealError
  RealError.stackTraceLimit = DEEP_ENOUGH
  const error = new RealError()
  RealError.stackTraceLimit = stackTraceLimit
  const modules: Origin['modules'] = []
  for (let index = 0; index < evaluating.length; index++) modules[index] = evaluating[index] as never
  return { error, modules }
}

export function stackOf(origin: Origin | undefined): string {
  return tidy(String(tryOrUndefined(() => origin?.error.stack)))
}

/** Whether any code but Node's own was running. */
export function hasCaller(origin: Origin | undefined): boolean {
  return placesIn(stackOf(origin).replace(/^ {4}at async .*/gm, '')).length > 0
}

/** The innermost line of the project's own, or else of a package. */
export function placeOf(origin: Origin | undefined): string | undefined {
  const places = placesIn(stackOf(origin)).filter((place) => !/node_modules[\\/](@?vitest|vite)[\\/]/.test(place))
  return places.find((place) => !place.includes('node_modules')) ?? places[0]
}

export function hazardAt(reason: string, origin?: Origin, place = placeOf(origin)): Hazard {
  const files = origin?.modules.map(({ filename }) => filename) ?? []
  const first = files.findIndex((file) => packageOf(file))
  const isVia = first > 0 && packageOf(place ?? '')
  return {
    reason,
    place,
    via: isVia
      ? { name: packageOf(files[first] as string) as string, importer: files[first - 1] as string }
      : undefined,
  }
}

export function packageOf(file: string): string | undefined {
  return /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file)?.[1]
}

function placesIn(stack: string): string[] {
  return stack.split('\n').flatMap((line) => {
    const [, path, number] = FRAME.exec(line) ?? []
    return path ? [`${tryOrUndefined(() => fileURLToPath(path)) ?? path}:${number}`] : []
  })
}
