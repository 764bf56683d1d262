import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { SocketServer } from '../../../src/main/process/socket-server.ts'

test.runIf(process.platform === 'linux')(
  'what a process wrote before it died is read, though it was written to since',
  async () => {
    const sockets = new SocketServer()
    onTestFinished(() => sockets.close())
    await sockets.ready
    const token = sockets.newToken()
    const connected = sockets.expect(token, 'channel')
    // More than one read takes, and less than the system holds.
    const said = `'${token}c' + 'x'.repeat(150_000)`
    const script = `net.connect(${JSON.stringify(sockets.address)}).write(${said}, () => process.exit())`
    spawnSync(process.execPath, ['-e', script], { timeout: 60_000 })
    const socket = await connected
    socket.write('an answer')
    let bytes = 0
    socket.on('data', ({ length }) => {
      bytes += length
    })
    await once(socket.resume(), 'close')
    expect(bytes).toBe(150_000)
  },
)
