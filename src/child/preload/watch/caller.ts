/** The package whose code is nearest on the stack, other than Vitest's and the pool's own. */
export function callingPackage(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error
  Error.prepareStackTrace = (_, frames) => frames
  Error.stackTraceLimit = 12
  const frames = new Error().stack as unknown as NodeJS.CallSite[]
  Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  const ownFolder = new URL('../../..', import.meta.url).pathname
  const file = frames
    .map((frame) => frame.getFileName())
    .find((name) => name && !name.startsWith('node:') && !name.includes(ownFolder))
  return /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file ?? '')?.[1]
}
