// What has changed in a recorded container, slot by slot. Unlike a comparison, this is for the search and not for people.
import { types } from 'node:util'
import { formatPath } from '../../../shared/sanitize/paths.ts'
import { isObject, isReference } from '../../../shared/sanitize/reading.ts'
import type { SlotWrite } from '../messages.ts'
import { type Contents, changedKeys, isAccessor } from './containers.ts'
import { nameOfContainer, placeOfKey, type Recording } from './place.ts'
import { type Look, preview } from './preview.ts'
import type { Recorder } from './recorder.ts'

const MOST_KEYS = 50

/** Who has left a value that looks like others. */
const makers = new WeakMap<object, string>()

export function writesTo(recording: Recording, after: Contents, recorder: Recorder, writer: string): SlotWrite[] {
  const { before, place, container, owner, isMinor } = recording
  const { look } = recorder
  // An entry whose key a test has made goes when that is collected, and no other test can ask for it.
  const isWeak = types.isWeakMap(owner) || types.isWeakSet(owner)
  const isOfInterest = (key: unknown): boolean => (isWeak ? recorder.knows(key) : !isMinor?.(key, before.get(key)))
  const keys = changedKeys(before, after).filter(isOfInterest)
  return keys.slice(0, MOST_KEYS).map((key) => {
    const steps = container.shape === 'value' ? place.steps : placeOfKey(recording, key).steps
    const [old, current] = [before.get(key), after.get(key)]
    const [oldText, text] = [preview(old, look), preview(current, look)]
    const isCopy = oldText === text && holdSame(old, current, look)
    // A preview does not tell two functions apart, nor objects that differ deep inside.
    const isOpaque = typeof current === 'function' || isAccessor(current) || (oldText === text && !isCopy)
    if (isReference(old) && !makers.has(identityOf(old))) makers.set(identityOf(old), '')
    if (isOpaque && isReference(current) && !makers.has(identityOf(current)))
      makers.set(identityOf(current), ` of ${writer}`)
    const from = before.has(key) ? oldText + (makers.get(identityOf(old)) ?? '') : undefined
    const to = after.has(key) ? text + (makers.get(identityOf(current)) ?? '') : undefined
    return {
      hadObject: isObject(old),
      isLasting: recording.isLasting === true,
      seenBy: place.seenBy,
      container: nameOfContainer(recording),
      slot: [
        `${place.module ?? ''} ${place.root ?? ''} ${place.captor ?? ''}`,
        ...steps.map((step) => formatPath([step])),
      ],
      ...{ from, to, isCopy },
    }
  })
}

function holdSame(a: unknown, b: unknown, look: Look): boolean {
  const [first, second] = [a, b].map((each) => (isObject(each) && !types.isProxy(each) ? look(each) : undefined))
  return first !== undefined && second !== undefined && changedKeys(first.slots, second.slots).length === 0
}

function identityOf(value: unknown): object {
  return (isAccessor(value) ? (value.descriptor.get ?? value) : value) as object
}
