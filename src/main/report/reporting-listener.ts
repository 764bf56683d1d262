import type { Listener } from '../process/events.ts'
import type { Output } from '../process/process-handle.ts'
import { likenessOf } from '../supervise/endings.ts'
import type { Relay } from '../vitest/relay.ts'
import type { VitestClient } from '../vitest/vitest-client.ts'

const NODE_WARNING = /^\(node:(\d+)\) (.*\n)(?:\(Use `\S+ --trace-.*\n)?/gm

/** Shows reporters what a file's processes say, and only once what each of them says alike. */
export function reportingListener(client: VitestClient, relay: Relay, output: Output): Listener {
  const seen = new Set<string>()
  const isFirst = (key: string): boolean => !seen.has(key) && Boolean(seen.add(key))
  const warners = new Map<string, string>()
  const dropIfRepeated = (warning: string, pid: string, text: string): string => {
    if (!warners.has(text)) warners.set(text, pid)
    return warners.get(text) === pid ? warning : ''
  }
  return (event) => {
    switch (event.type) {
      case 'call':
        return event.answer(relay.pass(event.method, event.args))
      case 'artifact':
        return event.answer(client.report('onTaskArtifactRecord', event.taskId, event.artifact))
      case 'log':
        if (!event.isFromLoad || isFirst(`log ${event.log.content}`)) client.announce('onUserConsoleLog', event.log)
        return
      case 'output': {
        const { stream, chunk } = event
        const mayWarn = stream === 'stderr' && chunk.includes('(node:')
        return void output[stream].write(
          mayWarn ? Buffer.from(chunk.toString('latin1').replace(NODE_WARNING, dropIfRepeated), 'latin1') : chunk,
        )
      }
      case 'unhandled': {
        const { failure, kind, latestTest } = event
        // One that no test caused is likely to come from each of the file's processes.
        const isNew = failure.VITEST_TEST_NAME !== undefined || isFirst(`error ${likenessOf(failure)}`)
        const named = { ...failure, VITEST_TEST_NAME: failure.VITEST_TEST_NAME ?? latestTest }
        if (isNew) client.announce('onUnhandledError', named, kind)
      }
    }
  }
}
