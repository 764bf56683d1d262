import fc from 'fast-check'

export function holds(property, numRuns = 200) {
  return fc.assert(property, { seed: 20_260_101, numRuns })
}
