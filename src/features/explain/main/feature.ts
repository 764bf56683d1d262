import type { Feature } from '../../../main/pool/feature.ts'
import { silenced } from '../../../main/process/events.ts'
import type { Session } from './session.ts'

/** Hands each file to the search, in place of running it. Nothing that its processes say reaches a reporter. */
export function searchFor(session: Session): Feature {
  return () => ({
    openFile: (opened) => ({
      ...session.hooksFor(opened),
      intercept: (event, process, next) =>
        event.type.startsWith('explain:') ? process.owner.listener(event) : silenced(next)(event),
    }),
  })
}
