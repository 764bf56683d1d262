// The called process's side: puts in force what the test had set up.
import process from 'node:process'
import { withRealBuiltins } from '../../../child/node/builtins.ts'
import { readerFor, topLevelCell } from './call-codec.ts'
import { Decoder } from './codec/decode.ts'
import type { ValueRecipe } from './codec/sides.ts'
import type { LoadedState } from './loaded-state.ts'
import { fillOutcome } from './mock-calls.ts'
import { syncNamedExport } from './node/named-exports.ts'
import type { MockPlan, RunPlan, StubPlan, UndoPlan } from './plan.ts'
import type { Assertions } from './vitest/assertions.ts'
import { addMatchers } from './vitest/matchers.ts'
import type { Mock, MockConfig, Spy } from './vitest/spies.ts'

const { defineProperty, deleteProperty } = Reflect

export function decoderOfPlan(text: string, state: LoadedState, assertions: Assertions): Decoder {
  const { file, own, mocks } = state
  const make = ({ maker, args: [first, second, third] }: ValueRecipe): unknown => {
    if (maker === 'expect') return assertions.expectOf(first as string)
    if (maker === 'spy') return mocks.vi.spyOn(first as object, second as string, third as Spy['accessor'])
    return mocks.create(first, second as Mock | undefined)
  }
  return new Decoder(
    {
      ...readerFor(file, own),
      make,
      updatable: (address) => own.at(address),
      topLevelCell: (variable) => topLevelCell(variable, file),
    },
    text,
  )
}

export async function followPlan(decoder: Decoder, state: LoadedState): Promise<RunPlan> {
  undo((await decoder.next())[0] as UndoPlan, state)
  state.file.restoreExit()
  const stubs = (await decoder.next())[0] as StubPlan[]
  for (let index = 0; index < stubs.length; index++) applyStub(stubs[index] as StubPlan)
  const plan = (await decoder.next())[0] as RunPlan
  withRealBuiltins(() => {
    if (plan.argv) process.argv.splice(0, Number.POSITIVE_INFINITY, ...plan.argv)
    for (const stub of plan.globals) if (!stub.isNew || !(stub.key in stub.owner)) applyStub(stub)
    for (const each of plan.namedExports) syncNamedExport(each)
    addMatchers(state.file.vitest, plan.matchers)
    for (const each of plan.mocks) applyMock(each, state)
    // The file may have spied on `process.exit` while that was Vitest's, which only throws.
    for (const { mock } of state.spies) {
      const config = state.mocks.configOf(mock)
      if (config?.mockOriginal === state.file.guardedExit && !config?.mockImplementation)
        mock.mockImplementation(state.file.exit)
    }
  })
  return plan
}

/** Not with the real built-ins: the spy to be restored may be on one of them. */
function undo({ restored, unstubbed, modules }: UndoPlan, { spies, mocks, modules: moduleMocks }: LoadedState): void {
  for (const spy of spies) if (restored.includes(spy.mock)) spy.restore()
  for (const key of unstubbed) {
    applyStub({ owner: globalThis, key: key as string, descriptor: mocks.stubbedGlobals.get(key) })
    mocks.stubbedGlobals.delete(key)
  }
  moduleMocks.apply(modules)
}

function applyStub({ owner, key, descriptor }: StubPlan): void {
  if (descriptor) defineProperty(owner, key, descriptor)
  else deleteProperty(owner, key)
}

function applyMock({ mock, behavior, extras, history = [] }: MockPlan, { mocks }: LoadedState): void {
  const config = mocks.configOf(mock) as MockConfig
  if (behavior) {
    config.onceMockImplementations.length = 0
    mock.mockName(behavior.name)
    mock.mockImplementation(behavior.implementation)
    for (const once of behavior.once) mock.mockImplementationOnce(once)
  }
  if (extras) {
    Object.defineProperties(mock, extras[0])
    Object.defineProperties(mock.prototype, extras[1])
  }
  mock.mockClear()
  for (const { args, outcome } of history) fillOutcome(mocks.addCall(mock, args), outcome)
}
