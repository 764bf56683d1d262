import { once } from 'node:events'
import WebSocket from 'ws'

/** Attaches, and resumes at each pause. Resolves, once the process has gone, to how often it paused. */
export async function resumeUnderDebugger(address) {
  const socket = new WebSocket(address)
  let [id, pauses] = [0, 0]
  const post = (method) => socket.send(JSON.stringify({ id: ++id, method }))
  socket.on('message', (text) => {
    const { method } = JSON.parse(text)
    if (method === 'Debugger.paused') {
      pauses++
      post('Debugger.resume')
    }
    // Node would wait for the debugger to leave first.
    if (method === 'Runtime.executionContextDestroyed') socket.close()
  })
  await once(socket, 'open')
  for (const method of ['Runtime.enable', 'Debugger.enable', 'Runtime.runIfWaitingForDebugger']) post(method)
  await new Promise((resolve) => socket.on('error', () => {}).on('close', resolve))
  return pauses
}
