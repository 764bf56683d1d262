// Sanitized values travel as devalue text, which can only ever decode to data.
import { Buffer } from 'node:buffer'
import { parse, stringify } from 'devalue'

export function encode(value: unknown): string {
  return stringify(value, { Buffer: (each: unknown) => Buffer.isBuffer(each) && [each.toString('base64')] })
}

export function decode(text: string): unknown {
  return parse(text, { Buffer: ([base64]: [string]) => Buffer.from(base64, 'base64') })
}
