import type { Feature } from '../../../main/pool/feature.ts'
import { silenced } from '../../../main/process/events.ts'
import type { Session } from './session.ts'
import { Trials } from './trials.ts'

/** Hands each loaded file to the search, in place of running it. Nothing that its processes say reaches a reporter. */
export function searchFor(session: Session): Feature {
  return () => ({
    openFile: ({ project, templates, owner }) => ({
      intercept: (event, process, next) =>
        event.type === 'explain:state' ? process.owner.listener(event) : silenced(next)(event),
      aroundTests: (loaded, _run, per) =>
        session.visit(new Trials(loaded, templates.loaded(), owner, per), project.config.name),
    }),
  })
}
