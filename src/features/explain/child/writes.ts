// What has changed in a recorded container, slot by slot. Unlike a comparison, this is for the search and not for people.
import { types } from 'node:util'
import { formatPath } from '../../../shared/sanitize/paths.ts'
import { isObject } from '../../../shared/sanitize/reading.ts'
import type { SlotWrite } from '../messages.ts'
import { type Contents, changedKeys } from './containers.ts'
import { nameOfContainer, placeOfKey, type Recording } from './place.ts'
import { type Look, preview } from './preview.ts'
import type { Recorder } from './recorder.ts'

const MOST_KEYS = 50

export function writesTo(recording: Recording, after: Contents, recorder: Recorder): SlotWrite[] {
  const { before, place, container, owner, isMinor } = recording
  const { look } = recorder
  // An entry whose key a test has made goes when that is collected, and no other test can ask for it.
  const isWeak = types.isWeakMap(owner) || types.isWeakSet(owner)
  const isOfInterest = (key: unknown): boolean => (isWeak ? recorder.knows(key) : !isMinor?.(key, before.get(key)))
  const keys = changedKeys(before, after).filter(isOfInterest)
  return keys.slice(0, MOST_KEYS).map((key) => {
    const steps = container.shape === 'value' ? place.steps : placeOfKey(recording, key).steps
    const [from, to] = [before, after].map((each) => (each.has(key) ? preview(each.get(key), look) : undefined))
    return {
      hadObject: isObject(before.get(key)),
      isLasting: recording.isLasting === true,
      seenBy: place.seenBy,
      container: nameOfContainer(recording),
      slot: [
        `${place.module ?? ''} ${place.root ?? ''} ${place.captor ?? ''}`,
        ...steps.map((step) => formatPath([step])),
      ],
      ...{ from, to, isCopy: from === to && holdSame(before.get(key), after.get(key), look) },
    }
  })
}

function holdSame(a: unknown, b: unknown, look: Look): boolean {
  const [first, second] = [a, b].map((each) => (isObject(each) && !types.isProxy(each) ? look(each) : undefined))
  return first !== undefined && second !== undefined && changedKeys(first.slots, second.slots).length === 0
}
