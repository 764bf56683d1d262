// What a call sends: three sections of one graph. Each is put in force before the modules of the next are imported.

import type { CallOutcome } from './mock-calls.ts'
import type { NamedExport } from './node/named-exports.ts'
import type { NamedValue } from './own-values.ts'
import type { ModuleChanges } from './vitest/module-mocks.ts'
import type { Mock } from './vitest/spies.ts'

/** The first section. */
export interface UndoPlan {
  /** Spies and stubs that the file made as it loaded, and that are no longer in force. */
  restored: Mock[]
  unstubbed: PropertyKey[]
  modules: ModuleChanges
}

/** The second section is a list of these. */
export interface StubPlan {
  owner: object
  key: string
  descriptor: PropertyDescriptor | undefined
}

/** The third section. Decoding it makes the spies. */
export interface RunPlan {
  closure: () => unknown
  /** The id of the test that made the call. */
  test: string | undefined
  /** A new one yields to what an import has put there in the other process. */
  globals: (StubPlan & { isNew: boolean })[]
  /** Tests change `process.argv` in place, too. */
  argv: string[] | undefined
  /** Exports of built-ins whose stubs an import by name gets too, as after `syncBuiltinESMExports`. */
  namedExports: NamedExport[]
  /** Those of `expect.extend`. */
  matchers: NamedValue[]
  mocks: MockPlan[]
}

/** Each part is left out where the mock is as the file left it. */
export interface MockPlan {
  mock: Mock
  behavior?: { name: string; implementation: unknown; once: unknown[] }
  /** What the test has added to a mock of its own, and to its prototype. */
  extras?: [own: PropertyDescriptorMap, ofPrototype: PropertyDescriptorMap]
  history?: { args: unknown[]; outcome: CallOutcome }[]
}

/** What the called process tells the test, at once: it may be killed the next moment. */
export type CallRecord =
  | { kind: 'call'; mock: Mock; args: unknown[]; usesOnce: boolean }
  /** By the number of each call among the records of calls. */
  | { kind: 'outcomes'; outcomes: [number, CallOutcome][] }
  | { kind: 'expect'; expect: unknown; made: number; expected: number | null; expectsSome: boolean }
  /** How many assertions have been begun, or if negative, awaited or settled. */
  | { kind: 'pending'; test: string; change: number }
  | { kind: 'failure'; test: string; failure: string }
  /** The closure threw it, or nothing caught it. */
  | { kind: 'failed-assertion'; failure: string }
  | { kind: 'refusal'; message: string }
