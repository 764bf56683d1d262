// The envelope of a stored graph: `vitest-isolate.VERSION.PAYLOAD.SIGNATURE`. See docs/stored-closures.md.
import { Buffer } from 'node:buffer'
import { createHmac, timingSafeEqual } from 'node:crypto'
import { types } from 'node:util'
import { peek } from '../../../../shared/sanitize/reading.ts'

const VERSION = 1
const HEADER = /^vitest-isolate\.(\d{1,9})\./
const SHORTEST_KEY_BYTES = 32
const LONGEST_TEXT_MIB = 192
/** Of SHA-256, in base64url. */
const SIGNATURE_LENGTH = 43

/** No error shows the key. */
export function keyIn(options: unknown, caller: string): Uint8Array {
  const key = peek(options, 'key')
  const bytes = typeof key === 'string' ? Buffer.from(key) : types.isUint8Array(key) ? key : undefined
  if (bytes && bytes.length >= SHORTEST_KEY_BYTES) return bytes
  const given = bytes ? `one of ${bytes.length}` : key === undefined ? 'none' : `a value of type ${typeof key}`
  throw new TypeError(
    `${caller} needs a secret key of at least ${SHORTEST_KEY_BYTES} bytes, as a string or a Uint8Array, in { key }. It got ${given}. ` +
      "Make one with crypto.randomBytes(32).toString('hex').",
  )
}

export function sign(graph: string, key: Uint8Array): string {
  // UTF-8 has no lone surrogates. Both lines of a graph are JSON, which can escape them.
  const wellFormed = graph.replace(/\p{Surrogate}/gu, (unit) => `\\u${unit.charCodeAt(0).toString(16)}`)
  const signed = `vitest-isolate.${VERSION}.${Buffer.from(wellFormed).toString('base64url')}.`
  if (isTooLong(signed.length + SIGNATURE_LENGTH))
    throw new RangeError(`serialize: the text would be over the limit of ${LONGEST_TEXT_MIB} MiB. Store less.`)
  return signed + signatureOf(signed, key)
}

/** Returns the graph, of which nothing has been read before its signature held. */
export function verify(given: unknown, key: Uint8Array): string {
  if (typeof given !== 'string')
    throw new TypeError(`deserialize takes the string that serialize returned. It got a value of type ${typeof given}.`)
  if (isTooLong(given.length))
    throw new RangeError(`deserialize: the text is too large. The limit is ${LONGEST_TEXT_MIB} MiB.`)
  const text = given.trim()
  const [header, version] = HEADER.exec(text) ?? []
  if (header === undefined)
    throw new Error(
      'deserialize: this is no text of serialize, or its start was changed or cut. It has no version and no valid signature.',
    )
  if (Number(version) > VERSION) {
    throw new Error(
      `deserialize: the text is in version ${version} of the format, and this vitest-isolate reads version ${VERSION}. Upgrade it, or serialize the value again.`,
    )
  }
  const signed = text.slice(0, -SIGNATURE_LENGTH)
  // As text: several spellings in base64 decode to the same bytes.
  const [claimed, real] = [Buffer.from(text.slice(-SIGNATURE_LENGTH)), Buffer.from(signatureOf(signed, key))]
  if (claimed.length !== real.length || !timingSafeEqual(claimed, real))
    throw new Error(
      'deserialize: the signature does not match. The text was changed or cut, or signed with another key.',
    )
  return Buffer.from(signed.slice(header.length, -1), 'base64url').toString()
}

function signatureOf(signed: string, key: Uint8Array): string {
  return createHmac('sha256', key).update(signed).digest('base64url')
}

function isTooLong(length: number): boolean {
  return length > LONGEST_TEXT_MIB * 2 ** 20
}
