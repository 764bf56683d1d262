// Objects whose insides are of no use to a reader, or cannot be read at all, travel as a line of text.
import { Buffer } from 'node:buffer'
import { types } from 'node:util'
import { cutText } from './budgets.ts'
import { className, isDomNode, isGlobalObject, peek } from './reading.ts'

const HEAD_BYTES = 32

export function isBinary(value: object): value is ArrayBufferLike | ArrayBufferView {
  return types.isAnyArrayBuffer(value) || types.isArrayBufferView(value)
}

export function bytesOf(value: ArrayBufferLike | ArrayBufferView): Buffer {
  return types.isAnyArrayBuffer(value)
    ? Buffer.from(value)
    : Buffer.from(value.buffer, value.byteOffset, value.byteLength)
}

export function labelOf(value: object): string | undefined {
  if (types.isPromise(value) || types.isWeakMap(value) || types.isWeakSet(value)) return `[${className(value)}]`
  if (isBinary(value)) return binaryLabel(value)
  if (isGlobalObject(value)) return '[global object]'
  return isDomNode(value) ? domLabel(value) : undefined
}

function binaryLabel(value: ArrayBufferLike | ArrayBufferView): string {
  const bytes = bytesOf(value)
  const head = bytes.toString('hex', 0, HEAD_BYTES).replace(/../g, ' $&')
  return `<${className(value)} of ${bytes.length} bytes:${head}${bytes.length > HEAD_BYTES ? ' …' : ''}>`
}

function domLabel(node: object): string {
  const content = peek(node, 'outerHTML') ?? peek(node, 'nodeValue')
  return `[${className(node)}${typeof content === 'string' ? ` ${cutText(content, 200)}` : ''}]`
}
