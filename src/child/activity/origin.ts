// Where the user's code made something that keeps a process from being forked.
import { fileURLToPath } from 'node:url'
import { tryOrUndefined } from '../../shared/sanitize/reading.ts'
import { tidy } from '../vitest/tidy.ts'

const RealError = Error
const DEEP_ENOUGH = 40
const FRAME = /^ {4}at (?:.*? \()?(?:async )?(\/.+?|file:.+?|\w:.+?):(\d+):\d+\)?$/

export type Origin = { stack?: string | undefined } | undefined

let isRecording = true

/** A process that runs tests is not forked, so it need not pay for stacks. */
export function stopRecordingOrigins(): void {
  isRecording = false
}

export function captureOrigin(): Origin {
  if (!isRecording) return undefined
  const { stackTraceLimit } = RealError
  RealError.stackTraceLimit = DEEP_ENOUGH
  const origin = new RealError()
  RealError.stackTraceLimit = stackTraceLimit
  return origin
}

export function stackOf(origin: Origin): string {
  return tidy(String(tryOrUndefined(() => origin?.stack)))
}

/** The innermost line of the project's own, or else of a package. */
export function placeOf(origin: Origin): string | undefined {
  const places = stackOf(origin)
    .split('\n')
    .flatMap((line) => {
      const [, path, number] = FRAME.exec(line) ?? []
      return path ? [`${tryOrUndefined(() => fileURLToPath(path)) ?? path}:${number}`] : []
    })
    .filter((place) => !/node_modules[\\/]@?vitest[\\/]/.test(place))
  return places.find((place) => !place.includes('node_modules')) ?? places[0]
}
