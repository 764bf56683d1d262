// Saves how much of the main process's heap is still in use as the run ends, and how long it took to find out.
import { writeFileSync } from 'node:fs'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

export default class HeapReporter {
  onTestRunEnd() {
    const started = performance.now()
    setFlagsFromString('--expose-gc')
    runInNewContext('gc')()
    const heapMB = process.memoryUsage().heapUsed / 1e6
    writeFileSync('heap.json', JSON.stringify({ heapMB, spentMs: performance.now() - started }))
  }
}
