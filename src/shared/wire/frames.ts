// A frame is a mark, a length and a V8-serialized message. V8's serializer is native, so no test can tamper with it.
import { Buffer } from 'node:buffer'
import { deserialize, serialize } from 'node:v8'

const MARK = 0x76_69_73_6f
const HEADER_BYTES = 8
const LARGEST_FRAME_MIB = 256

const { allocUnsafe, concat } = Buffer

export function encodeFrame(message: unknown): Buffer {
  const body = serialize(message)
  const frame = allocUnsafe(HEADER_BYTES + body.length)
  frame.writeUInt32BE(MARK, 0)
  frame.writeUInt32BE(body.length, 4)
  frame.set(body, HEADER_BYTES)
  return frame
}

/** Gathers chunks into messages. It holds one frame at most. */
export class FrameReader {
  readonly #onMessage: (message: unknown) => void
  #chunks: Buffer[] = []
  #held = 0
  #needed = HEADER_BYTES

  constructor(onMessage: (message: unknown) => void) {
    this.#onMessage = onMessage
  }

  /** Throws on bytes that are not a frame, after which the reader is of no more use. */
  push(chunk: Buffer): void {
    this.#chunks[this.#chunks.length] = chunk
    this.#held += chunk.length
    if (this.#held < this.#needed) return
    const bytes = this.#chunks.length === 1 ? chunk : concat(this.#chunks)
    let start = 0
    this.#needed = HEADER_BYTES
    while (bytes.length - start >= HEADER_BYTES) {
      const end = start + frameLength(bytes, start)
      if (end > bytes.length) {
        this.#needed = end - start
        break
      }
      this.#onMessage(deserialize(bytes.subarray(start + HEADER_BYTES, end)))
      start = end
    }
    this.#held = bytes.length - start
    this.#chunks = this.#held > 0 ? [bytes.subarray(start)] : []
  }
}

function frameLength(bytes: Buffer, start: number): number {
  if (bytes.readUInt32BE(start) !== MARK) throw new Error('these bytes are not a message')
  const length = bytes.readUInt32BE(start + 4)
  if (length > LARGEST_FRAME_MIB * 2 ** 20)
    throw new Error(`a message of ${length} bytes is over the limit of ${LARGEST_FRAME_MIB} MiB`)
  return HEADER_BYTES + length
}
