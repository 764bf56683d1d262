// A process is started with a pipe that never ends, which its forks share. A called one reads a file in its place.
import { Buffer } from 'node:buffer'
import process from 'node:process'
import { setImmediate } from 'node:timers'
import { closeSync, openSync, readSync } from '../../../../child/node/real-fs.ts'
import { variablesAround } from '../codec/inspector.ts'

export interface PipedInput {
  _handle?: { close(): void } | null
  _readableState: { reading: boolean }
  _read(): void
  push(chunk: Buffer | null): void
}

const CHUNK_BYTES = 64 * 1024

/** Node makes `process.stdin` when it is first asked for, as it is by any import of `node:process`. */
export function existingInput(): PipedInput | undefined {
  const getter = Object.getOwnPropertyDescriptor(process, 'stdin')?.get
  return getter && (variablesAround(getter)('stdin') as PipedInput | undefined)
}

export function readInputFrom(path: string, existing: PipedInput | undefined): void {
  // This leaves the descriptor open.
  existing?._handle?.close()
  closeSync(0)
  if (openSync(path, 'r') !== 0) throw new Error('runInProcess could not give the process its standard input.')
  if (!existing) return
  // Modules may hold the stream, so it stays, and reads the file.
  const read = (): void => {
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES)
    const length = readSync(0, chunk)
    existing.push(length > 0 ? chunk.subarray(0, length) : null)
  }
  Object.assign(existing, { _handle: null, _read: () => void setImmediate(read) })
  if (existing._readableState.reading) existing._read()
}
