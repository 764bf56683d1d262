const TAIL_BYTES = 16 * 1024

/** The end of what a stream has carried. */
export class Tail {
  #bytes: Buffer = Buffer.alloc(0)

  add(chunk: Buffer): void {
    this.#bytes = Buffer.concat([this.#bytes, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES)
  }

  toString(): string {
    return this.#bytes.toString()
  }
}
