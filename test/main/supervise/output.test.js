import fc from 'fast-check'
import { expect, test } from 'vitest'
import { afterMark, FLOOD_BYTES, OutputGate } from '../../../src/main/supervise/output.ts'
import { holds } from '../../support/properties.js'

test('a rush is held back, and then shown in order', () => {
  const [gate, shown] = [new OutputGate(), []]
  for (const bytes of [10, 1e6, 20]) gate.write(bytes, () => shown.push(bytes))
  expect(shown).toEqual([10])
  gate.flush()
  expect(shown).toEqual([10, 1e6, 20])
})

test('a flood is noticed, and shutting says how much is lost', () => {
  const gate = new OutputGate()
  gate.write(FLOOD_BYTES + 1, () => expect.unreachable())
  expect(gate.isFlooded).toBe(true)
  expect(gate.shut()).toBe(FLOOD_BYTES + 1)
  gate.flush()
})

test('only what follows the mark is shown, wherever chunks end', () => {
  holds(
    fc.property(fc.string(), fc.string(), fc.integer({ min: 1, max: 9 }), (before, after, size) => {
      const [bytes, filter] = [Buffer.from(`${before}<the mark>${after}`), afterMark('<the mark>')]
      const shown = []
      for (let start = 0; start < bytes.length; start += size) shown.push(filter(bytes.subarray(start, start + size)))
      expect(Buffer.concat(shown).toString()).toBe(after)
    }),
  )
})
