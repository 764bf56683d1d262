import { once } from 'node:events'
import { Worker } from 'node:worker_threads'

const LIST_EXPORTS = `
  const exported = {}
  for (const id of require('node:module').builtinModules) {
    try {
      exported[id.replace('node:', '')] = Object.keys(require(id))
    } catch {}
  }
  require('node:worker_threads').parentPort.postMessage(exported)`

let exported: Promise<Record<string, string[]>> | undefined

/** The names that each of Node's modules exports. A thread finds out, as loading some of them patches others. */
export function builtinExports(): Promise<Record<string, string[]>> {
  exported ??= listExports().catch(() => ({}))
  return exported
}

async function listExports(): Promise<Record<string, string[]>> {
  const worker = new Worker(LIST_EXPORTS, { eval: true, execArgv: ['--no-warnings'], env: {} })
  const [names] = await once(worker, 'message')
  return names
}
