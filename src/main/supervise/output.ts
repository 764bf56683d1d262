const FREE_BYTES_PER_SECOND = 64 * 1024
export const FLOOD_BYTES = 64 * 1024 * 1024

/**
 * Lets a process's output through as it comes, until it comes in a rush. That is held back until the test ends or
 * calms down, so a test that writes for ever can be stopped before it buries the report.
 */
export class OutputGate {
  #held: (() => void)[] = []
  #heldBytes = 0
  #bytesThisSecond = 0
  #isShut = false
  #isOpen = false

  get isFlooded(): boolean {
    return this.#heldBytes > FLOOD_BYTES
  }

  write(bytes: number, show: () => void): void {
    if (this.#isShut) return
    this.#bytesThisSecond += bytes
    if (this.#isOpen || (this.#heldBytes === 0 && this.#bytesThisSecond <= FREE_BYTES_PER_SECOND)) show()
    else {
      this.#held.push(show)
      this.#heldBytes += bytes
    }
  }

  nextSecond(): void {
    if (this.#bytesThisSecond <= FREE_BYTES_PER_SECOND) this.flush()
    this.#bytesThisSecond = 0
  }

  flush(): void {
    this.#heldBytes = 0
    for (const show of this.#held.splice(0)) show()
  }

  /** Holds nothing back from now on, for output that is captured and not shown. */
  open(): void {
    this.#isOpen = true
    this.flush()
  }

  /** Shows nothing more. Returns how many bytes were held, and are lost. */
  shut(): number {
    const dropped = this.#heldBytes
    this.#isShut = true
    this.#held = []
    this.#heldBytes = 0
    return dropped
  }
}

/** Drops what a stream carries up to and including a mark. */
export function afterMark(mark: string): (chunk: Buffer) => Buffer {
  let before: Buffer | undefined = Buffer.alloc(0)
  return (chunk) => {
    if (!before) return chunk
    const bytes = Buffer.concat([before, chunk])
    const found = bytes.indexOf(mark)
    before = found === -1 ? bytes.subarray(-mark.length) : undefined
    return bytes.subarray(found === -1 ? bytes.length : found + mark.length)
  }
}
