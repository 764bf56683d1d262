import type { Environment } from '../../../child/feature.ts'
import { FileValues } from './file-values.ts'
import type { CallingFile } from './index.ts'
import { existingInput, type PipedInput } from './node/standard-input.ts'
import { mocksInModules } from './spied-objects.ts'
import { StubFinder } from './stubs.ts'
import { listNewMatchers } from './vitest/matchers.ts'
import { ModuleMocks } from './vitest/module-mocks.ts'
import { type Mock, type MockConfig, MockRegistry, type Spy } from './vitest/spies.ts'

/** The process as it was just after the file loaded. A call carries what differs from it. */
export interface LoadedState {
  file: CallingFile
  own: FileValues
  mocks: MockRegistry
  spies: Spy[]
  mockStates: Map<Mock, MockAtLoad>
  /** The mocks of the test file that no module held. */
  looseMocks: Mock[]
  /** How many mocks had been made. */
  madeCount: number
  stubs: StubFinder
  matchers: Map<string, unknown>
  modules: ModuleMocks
  input: PipedInput | undefined
}

export interface MockAtLoad {
  config: MockConfig
  /** Clearing a mock gives it a new list. */
  calls: unknown[]
  count: number
}

export function readLoadedState(file: CallingFile, environment: Environment): LoadedState {
  const mocks = new MockRegistry(environment.vitest.vi as never)
  const modules = new ModuleMocks(environment)
  const matchers = listNewMatchers(file.vitest)
  const spies = mocks.spiesInForce()
  const own = new FileValues(
    file,
    spies.map(({ mock }) => mock),
  )
  const mockStates = new Map<Mock, MockAtLoad>()
  for (const mock of own.mocks) {
    const config = mocks.configOf(mock)
    if (!config) continue
    const { calls } = mock.mock
    const copy = { ...config, onceMockImplementations: [...config.onceMockImplementations] }
    mockStates.set(mock, { config: copy, calls, count: calls.length })
  }
  const ofTestFile = own.mocks.filter((mock) => file.isTestFile(own.find(mock)?.address.module ?? ''))
  const held = mocksInModules(new Set(ofTestFile), file)
  const looseMocks = ofTestFile.filter((mock) => !held.has(mock) && !spies.some((spy) => spy.mock === mock))
  return {
    ...{ file, own, mocks, spies, mockStates, looseMocks, modules },
    madeCount: file.mocksMade.length,
    stubs: new StubFinder(file, own, mocks),
    matchers,
    input: existingInput(),
  }
}
