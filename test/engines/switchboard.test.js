import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { Switchboard } from '../../src/engines/switchboard.ts'

test.runIf(process.platform === 'linux')(
  'what a process wrote before it died is read, though it was written to since',
  async () => {
    const switchboard = new Switchboard()
    onTestFinished(() => switchboard.close())
    await switchboard.ready
    const token = switchboard.newToken()
    const connected = switchboard.expect(token, 'channel')
    // More than one read takes, and less than the system holds.
    const said = `'${token}c' + 'x'.repeat(150_000)`
    const script = `net.connect(${JSON.stringify(switchboard.address)}).write(${said}, () => process.exit())`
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
