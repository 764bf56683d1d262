// Vite may transform this file as it does the user's, so it imports no code. Node itself loads what does the work.

export interface SigningOptions {
  /** A secret of at least 32 bytes. Whoever has it can write text that `deserialize` runs as code. */
  key: string | Uint8Array
}

interface Stored {
  serialize(value: unknown, options: unknown): string
  deserialize(text: unknown, options: unknown): Promise<unknown>
  realm: unknown
}

const { createRequire } = process.getBuiltinModule('node:module')
const stored: Stored = createRequire(import.meta.url)('./features/closures/child/stored/index.js')

/**
 * Turns a value into signed text, with its closures and the variables that they use as they are now.
 * The text is not encrypted.
 *
 * @example
 * const text = await serialize((path: string) => `${host}:${port}${path}`, { key })
 */
export async function serialize(value: unknown, options: SigningOptions): Promise<string> {
  return inThisRealm().serialize(value, options)
}

/** Makes a copy of the value that `serialize` was given. It rejects, and runs nothing, unless the signature holds. */
export async function deserialize<T = unknown>(text: string, options: SigningOptions): Promise<T> {
  return inThisRealm().deserialize(text, options) as Promise<T>
}

function inThisRealm(): Stored {
  if (stored.realm === globalThis) return stored
  throw new Error(
    "vitest-isolate/closures does not work in a vm context, as on Vitest's vmThreads and vmForks pools. Use another pool.",
  )
}
