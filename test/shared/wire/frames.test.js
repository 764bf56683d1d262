import fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodeFrame, FrameReader } from '../../../src/shared/wire/frames.ts'
import { holds } from '../../support/properties.js'

function readAll(chunks) {
  const messages = []
  const reader = new FrameReader((message) => messages.push(message))
  for (const chunk of chunks) reader.push(chunk)
  return messages
}

function split(bytes, cuts) {
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length]
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end))
}

test('messages arrive whole and in order, however the bytes are split', () => {
  const messages = fc.array(fc.anything({ withMap: true, withSet: true, withDate: true }))
  holds(
    fc.property(messages, fc.array(fc.nat()), (sent, cuts) => {
      expect(readAll(split(Buffer.concat(sent.map(encodeFrame)), cuts))).toEqual(structuredClone(sent))
    }),
  )
})

test('arbitrary bytes give no message, and an error once they fill a header', () => {
  holds(
    fc.property(fc.uint8Array({ minLength: 8, maxLength: 200 }), fc.array(fc.nat()), (bytes, cuts) => {
      expect(readAll([Buffer.from(bytes.subarray(0, 7))])).toEqual([])
      expect(() => readAll(split(Buffer.from(bytes), cuts))).toThrow('not a message')
    }),
  )
})

test('a damaged frame costs none of the messages before it', () => {
  holds(
    fc.property(fc.nat(), fc.integer({ min: 1, max: 255 }), (place, mask) => {
      const damaged = encodeFrame({ type: 'event', update: ['some', 'text'] })
      damaged[place % damaged.length] ^= mask
      const messages = []
      try {
        new FrameReader((message) => messages.push(message)).push(Buffer.concat([encodeFrame('first'), damaged]))
      } catch (error) {
        expect(error).toBeInstanceOf(Error)
      }
      expect(messages[0]).toBe('first')
    }),
  )
})

test('a frame over the limit is refused by its header alone', () => {
  const header = encodeFrame('').subarray(0, 8)
  header.writeUInt32BE(2 ** 31, 4)
  expect(() => readAll([header])).toThrow('over the limit of 256 MiB')
})
