// A mock remembers its calls and what it was told to return, which is all that a test can see of it.
import { types } from 'node:util'
import { propertyOf, single } from './containers.ts'
import type { Recording, StatePath } from './place.ts'

interface Mock {
  mock: Record<(typeof HISTORY)[number], unknown[]>
  getMockImplementation(): unknown
  mockImplementation(implementation: unknown): unknown
  mockReset(): unknown
}

const HISTORY = ['calls', 'contexts', 'instances', 'invocationCallOrder', 'results', 'settledResults'] as const

export function isMock(value: unknown): value is Mock {
  return typeof value === 'function' && !types.isProxy(value) && propertyOf(value, '_isMockFunction') === true
}

export function mockStateOf(mock: Mock, place: StatePath): Omit<Recording, 'before'>[] {
  const historyOf = (): unknown[][] => HISTORY.map((name) => [...mock.mock[name]])
  const setHistory = (history: unknown[][]): void => {
    for (const [index, name] of HISTORY.entries()) mock.mock[name] = history[index] ?? []
  }
  let history: unknown[][]
  let first: unknown
  const calls = single(
    () => mock.mock.calls.length,
    () => setHistory(history),
  )
  const implementation = single(
    () => mock.getMockImplementation(),
    () => {
      const kept = historyOf()
      mock.mockReset()
      mock.mockImplementation(first)
      setHistory(kept)
    },
  )
  calls.keep = () => {
    history = historyOf()
  }
  implementation.keep = () => {
    first = mock.getMockImplementation()
  }
  return [
    {
      container: calls,
      place: { ...place, kind: 'mock', steps: [...place.steps, 'mock', 'calls'] },
      show: (count) => `${count} ${count === 1 ? 'call' : 'calls'}`,
    },
    {
      container: implementation,
      place: { ...place, kind: 'mock' },
      show: (value) =>
        `a mock with ${value === undefined ? 'no' : value === first ? 'its first' : 'a new'} implementation`,
    },
  ]
}
