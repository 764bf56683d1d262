import type { Feature, FileHooks } from '../../../main/pool/feature.ts'
import { runItOnce } from '../../../main/report/file-notices.ts'
import { counted, seconds } from '../../../main/report/words.ts'
import { type Suite, tasksIn } from '../../../shared/vitest/tasks.ts'
import { FileTimes } from './file-times.ts'
import { describeTimings, type TimedFile } from './print.ts'

/** From this much time, and this share of its file's, a repeated set-up is worth a notice. */
const COSTLY_MS = 1000
const COSTLY_SHARE = 0.3

/** Names a set-up that is costly to repeat. */
export const timings: Feature = () => ({
  openFile({ path, notices, templates }) {
    const times = new FileTimes(path)
    return {
      ...measuring(times),
      async aroundTests({ file }, run) {
        await run()
        for (const { suiteId, hook, runs, firstMs, totalMs } of times.hooks) {
          if (totalMs - firstMs < Math.max(COSTLY_MS, times.totalMs * COSTLY_SHARE)) continue
          const suite = [...tasksIn(file)].find(({ id }) => id === suiteId) as Suite
          if (notices.unshared.has(suite)) continue
          const sentence = `A set-up that runs for each test took much of its file's time. ${runItOnce(templates.canFork)}`
          notices.add(sentence, suite, { detail: `${hook} ran ${counted(runs, 'time')}, in ${seconds(totalMs)}` })
        }
      },
    }
  },
})

/** `--isolate-timings`. */
export const printedTimings: Feature = (project) => {
  const files: TimedFile[] = []
  let started = 0
  const takeLines = (): string[] =>
    files.length > 0 ? describeTimings(files.splice(0), performance.now() - started) : []
  // Ctrl-C ends Vitest before its run has ended.
  process.once('exit', () => files.length > 0 && project.print(takeLines().join('\n')))
  return {
    openFile({ path, templates, notices }) {
      if (files.length === 0) started = performance.now()
      const file: TimedFile = { times: new FileTimes(path), canFork: templates.canFork, hasUnsharedSetUp: false }
      files.push(file)
      return {
        ...measuring(file.times),
        async aroundTests(_, run, per) {
          file.per = per
          await run()
          file.hasUnsharedSetUp = notices.unshared.size > 0
        },
      }
    },
    endRun: takeLines,
  }
}

function measuring(times: FileTimes): FileHooks {
  return {
    intercept(event, process, next) {
      times.add(event, process)
      next(event)
    },
    close: () => times.end(),
  }
}
