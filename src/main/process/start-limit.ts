/** Starting takes a fraction of a second. This only keeps a start that has gone wrong from hanging the run. */
const START_LIMIT_MS = 60_000

export async function withinStartLimit<Result>(starting: Promise<Result>, limit = START_LIMIT_MS): Promise<Result> {
  let timer: NodeJS.Timeout | undefined
  const expired = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`it did not answer within ${limit / 1000} s`)), limit)
  })
  try {
    return await Promise.race([starting, expired])
  } finally {
    clearTimeout(timer)
  }
}
