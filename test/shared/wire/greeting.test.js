import { expect, test } from 'vitest'
import { brandOf, markerFrom } from '../../../src/shared/wire/greeting.ts'

test.each(['0000000000.0', '00ab00ab00.17', 'ffffffffff.4194303'])(
  'the brand of %s fits a limit, and gives it back',
  (marker) => {
    expect(brandOf(marker)).toBeLessThan(2n ** 63n)
    expect(markerFrom(brandOf(marker))).toBe(marker)
  },
)

test.each([0n, 1024n, 2n ** 32n - 1n, 2n ** 64n - 1n])('an ordinary limit of %s is no brand', (limit) => {
  expect(markerFrom(limit)).toBeUndefined()
})
