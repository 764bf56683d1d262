const TAIL_BYTES = 16 * 1024

/** The end of what a stream has carried. */
export class Tail {
  #bytes: Buffer = Buffer.alloc(0)

  add(chunk: Buffer): void {
    this.#bytes = Buffer.concat([this.#bytes, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES)
  }

  /** On Windows, Node's native code ends its lines with CRLF. */
  toString(): string {
    return this.#bytes.toString().replaceAll('\r\n', '\n')
  }
}
