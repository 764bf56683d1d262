import { StringDecoder } from 'node:string_decoder'

const LARGEST_MIB = 16

/** The start of what a called process writes to one stream. The rest is only counted, so a flood fills no memory. */
export class CapturedOutput {
  readonly #chunks: Buffer[] = []
  #bytes = 0

  add(chunk: Buffer): void {
    const room = LARGEST_MIB * 2 ** 20 - this.#bytes
    if (room > 0) this.#chunks.push(chunk.subarray(0, room))
    this.#bytes += chunk.length
  }

  toString(): string {
    const kept = Buffer.concat(this.#chunks)
    const dropped = this.#bytes - kept.length
    if (dropped === 0) return kept.toString()
    // The decoder holds back a character that the cut has split.
    return `${new StringDecoder().write(kept)}\n[output cut at the limit of ${LARGEST_MIB} MiB: ${dropped} more bytes]\n`
  }
}
