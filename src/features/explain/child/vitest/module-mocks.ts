// `vi.doMock` holds for the rest of a file. Vitest queues it, and registers it at the next import.
import type { Mocker, ModuleMock } from '../../../../child/vitest/internals.ts'
import type { Container, Contents } from '../containers.ts'
import type { Recorder } from '../recorder.ts'

export function recordModuleMocks(recorder: Recorder, mocker: Mocker): void {
  const { registryByUrl, registryById } = mocker.getMockerRegistry()
  let first: ModuleMock[]
  const keep = (): void => {
    first = [...registryByUrl.values()]
  }
  const read = (): Contents => {
    const mocks: Contents = new Map([...registryByUrl.values()].map((mock) => [mock.raw, mock]))
    for (const pending of mocker.constructor.pendingIds) {
      if (pending.action === 'mock') mocks.set(pending.id, pending)
      else mocks.delete(pending.id)
    }
    return mocks
  }
  const restore = (raw: unknown): void => {
    mocker.constructor.pendingIds = mocker.constructor.pendingIds.filter(({ id }) => id !== raw)
    for (const registry of [registryByUrl, registryById]) {
      for (const [key, mock] of registry) if (mock.raw === raw) registry.delete(key)
    }
    for (const mock of first.filter((each) => each.raw === raw)) {
      registryByUrl.set(mock.url, mock)
      registryById.set(mock.id, mock)
    }
  }
  const container: Container = { shape: 'object', read, restore, keep }
  const show = (mock: unknown): string => (first.includes(mock as ModuleMock) ? 'mocked' : 'mocked anew')
  recorder.record({ container, place: { kind: 'module', root: 'vi.doMock', steps: [], isCall: true }, show })
}
