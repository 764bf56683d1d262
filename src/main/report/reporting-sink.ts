import type { Sink } from '../process/owner.ts'
import type { Output } from '../process/process-handle.ts'
import { likenessOf } from '../supervise/endings.ts'
import type { Relay } from '../vitest/relay.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'

const NODE_WARNING = /^\(node:(\d+)\) (.*\n)(?:\(Use `\S+ --trace-.*\n)?/gm

/** Shows reporters what a file's processes say, and only once what each of them says alike. */
export function reportingSink(client: VitestClient, relay: Relay, output: Output): Sink {
  const seen = new Set<string>()
  const isFirst = (key: string): boolean => !seen.has(key) && Boolean(seen.add(key))
  const warners = new Map<string, string>()
  const dropIfRepeated = (warning: string, pid: string, text: string): string => {
    if (!warners.has(text)) warners.set(text, pid)
    return warners.get(text) === pid ? warning : ''
  }
  return {
    onCall: (method, args) => relay.pass(method, args),
    onArtifact: (taskId, artifact) => client.report('onTaskArtifactRecord', taskId, artifact),
    onLog(log, isFromLoad) {
      if (!isFromLoad || isFirst(`log ${log.content}`)) client.announce('onUserConsoleLog', log)
    },
    onOutput(stream, chunk) {
      const mayWarn = stream === 'stderr' && chunk.includes('(node:')
      output[stream].write(
        mayWarn ? Buffer.from(chunk.toString('latin1').replace(NODE_WARNING, dropIfRepeated), 'latin1') : chunk,
      )
    },
    onUnhandled({ failure, kind, latestTest, lateMs }) {
      // One that no test caused is likely to come from each of the file's processes.
      const isTests = failure.VITEST_TEST_NAME !== undefined || lateMs !== undefined
      const named = { ...failure, VITEST_TEST_NAME: failure.VITEST_TEST_NAME ?? latestTest }
      if (isTests || isFirst(`error ${likenessOf(failure)}`)) client.announce('onUnhandledError', named, kind)
    },
  }
}
