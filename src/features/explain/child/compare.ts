// Reads each recorded container again, and describes what differs.

import { types } from 'node:util'
import type { Budgets } from '../../../shared/sanitize/budgets.ts'
import { isObject, isReference } from '../../../shared/sanitize/reading.ts'
import type { StateChange } from '../messages.ts'
import { type Contents, changedKeys, isAccessor, isSame, propertyOf } from './containers.ts'
import type { Inspector } from './inspector.ts'
import { isMock } from './mocks.ts'
import { nameOfContainer, pathOf, placeOfKey, type Recording, type StatePath } from './place.ts'
import { type Look, preview, previewTexts } from './preview.ts'
import type { Recorder } from './recorder.ts'

export interface Change {
  description: StateChange
  /** Several closures may each give a way to reach one variable. */
  undo: (() => void)[]
}

/** A collection with more changed keys than this is shown whole. */
const MOST_KEYS = 3
const LONGEST_VALUE = 120
const ABSENT = 'not set'
/** What `vi.useFakeTimers` replaces, which is told as one change. */
const FAKED =
  /^(?:globalThis|window|process)\.(?:(?:set|clear)(?:Timeout|Interval|Immediate)|(?:request|cancel)(?:AnimationFrame|IdleCallback)|Date|Intl|Temporal|performance|hrtime|nextTick|queueMicrotask)$/

/** The changes come in the order of the recordings, which starts nearest to the test. */
export function compare(recorder: Recorder, inspector: Inspector, budgets: Budgets, only?: string[]): Change[] {
  const changes = new Comparison(recorder, inspector, budgets).changes(recorder.changed(only))
  const hasTimers = changes.some(({ description }) => description.kind === 'timers')
  return changes.filter(({ description }) => !(hasTimers && FAKED.test(description.path)))
}

class Comparison {
  readonly #inspector: Inspector
  readonly #longest: number
  readonly #now: Look
  readonly #earlier: Look
  readonly #ids = new Map<string, number>()
  readonly #variables = new Map<string, { values: unknown[]; change: Change }[]>()

  constructor(recorder: Recorder, inspector: Inspector, { maxLength }: Budgets) {
    const byOwner = new Map(recorder.recordings.map((recording) => [recording.owner, recording]))
    this.#inspector = inspector
    this.#longest = Math.min(maxLength, LONGEST_VALUE)
    this.#now = recorder.look
    this.#earlier = (value) => {
      const recording = byOwner.get(value)
      return recording ? { shape: recording.container.shape, slots: recording.before } : this.#now(value)
    }
  }

  changes(changed: [Recording, Contents][]): Change[] {
    return changed.flatMap(([recording, after]) => {
      const { container, before } = recording
      const keys = changedKeys(before, after)
      const isResized = container.shape === 'array' && keys.includes('length')
      const isLarge =
        container.restoreAll !== undefined && (keys.length > MOST_KEYS || keys.some((key) => isReference(key)))
      const isWhole = container.shape === 'set' || container.shape === 'value' || isResized || isLarge
      return isWhole ? this.#ofWhole(recording, after) : keys.flatMap((key) => this.#ofKey(recording, key, after))
    })
  }

  #ofWhole(recording: Recording, after: Contents): Change {
    const { container, place, owner, before } = recording
    const texts = owner ? this.#texts(recording, owner, owner) : this.#texts(recording, before.get(''), after.get(''))
    const { restoreAll } = container
    return this.#change(
      recording,
      place,
      texts,
      restoreAll && (() => restoreAll(before)),
      recording.isMinor?.('', undefined) ?? false,
    )
  }

  #ofKey(recording: Recording, key: unknown, after: Contents): Change[] {
    const { container, before, script } = recording
    const { restore } = container
    const undo = restore && ((): void => restore(key, before))
    const values = [before.get(key), after.get(key)] as const
    const variable = script === undefined ? undefined : `${script} ${String(key)}`
    const namesakes = (variable && this.#variables.get(variable)) || []
    const same = namesakes.find((other) => other.values.every((value, index) => isSame(value, values[index])))
    if (same && undo) same.change.undo.push(undo)
    if (same) return []
    const { place, from, to } = this.#narrowed(placeOfKey(recording, key), ...values)
    const [old, current] = this.#texts(recording, from, to)
    const texts: [string, string] = [before.has(key) ? old : ABSENT, after.has(key) ? current : ABSENT]
    const change = this.#change(recording, place, texts, undo, recording.isMinor?.(key, values[0]) ?? false)
    if (variable) this.#variables.set(variable, [...namesakes, { values: [...values], change }])
    return [change]
  }

  /** Where an object was replaced by a copy that differs in one property, as in a store, that property is the news. */
  #narrowed(place: StatePath, from: unknown, to: unknown): { place: StatePath; from: unknown; to: unknown } {
    const isPlain = (value: unknown): value is object => isObject(value) && !types.isProxy(value)
    const [a, b] = isPlain(from) && isPlain(to) ? [this.#earlier(from), this.#now(to)] : []
    if (a?.shape !== 'object' || b?.shape !== 'object' || a.slots.size !== b.slots.size) return { place, from, to }
    const keys = [...a.slots.keys()].filter(
      (key) => !b.slots.has(key) || preview(a.slots.get(key), this.#earlier) !== preview(b.slots.get(key), this.#now),
    )
    const [key] = keys
    if (keys.length !== 1 || !b.slots.has(key)) return { place, from, to }
    return { place: { ...place, steps: [...place.steps, key as string] }, from: a.slots.get(key), to: b.slots.get(key) }
  }

  /** A spy on an export is a getter that returns it. */
  #getsSpy(property: unknown): boolean {
    const getter = isAccessor(property) && property.descriptor.get
    const { url = '', scopes = [] } = getter ? this.#inspector.capturesOf(getter) : {}
    return url.includes('vitest') && scopes.some(({ object }) => isMock(propertyOf(object, 'mock')))
  }

  #texts({ show }: Recording, from: unknown, to: unknown): [string, string] {
    if (show) return [show(from), show(to)]
    if (this.#getsSpy(to)) return [this.#getsSpy(from) ? 'another spy' : 'the original', 'a spy']
    if (typeof from === 'string' && typeof to === 'string') return previewTexts(from, to)
    return [preview(from, this.#earlier), preview(to, this.#now)]
  }

  #change(
    recording: Recording,
    place: StatePath,
    texts: [string, string],
    undo: (() => void) | undefined,
    isMinor: boolean,
  ): Change {
    const container = nameOfContainer(recording)
    const ordinal = this.#ids.get(container) ?? 0
    this.#ids.set(container, ordinal + 1)
    const [before, after] = texts.map((text) =>
      text.length > this.#longest ? `${text.slice(0, this.#longest)}…` : text,
    ) as [string, string]
    const isLibrarys = after !== 'a spy' && place.module?.includes('/node_modules/') === true
    const kind = after === 'a spy' ? 'spy' : place.kind
    const isOnlyDate = kind === 'timers' && !(before + after).includes('fake')
    const path = isOnlyDate ? 'the date (vi.setSystemTime)' : pathOf(place)
    const description = {
      id: `${container} ${ordinal}`,
      container,
      kind,
      path,
      module: place.module,
      before,
      after,
    }
    return {
      description: { ...description, canUndo: undo !== undefined, isMinor: isMinor || isLibrarys || before === after },
      undo: undo ? [undo] : [],
    }
  }
}
