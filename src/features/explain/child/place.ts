import { formatPath, type Step } from '../../../shared/sanitize/paths.ts'
import type { StateChange } from '../messages.ts'
import type { Container, Contents } from './containers.ts'

/** How the user would refer to a value. */
export interface StatePath {
  kind: StateChange['kind']
  /** Text that comes before the steps, such as `process.env`. */
  root?: string | undefined
  steps: Step[]
  /** Set where the one step is an argument of the root, as in `process.listeners('exit')`. */
  isCall?: boolean | undefined
  /** The function that captured the variable that the steps start from, unless a whole module or suite can see it. */
  captor?: string | undefined
  module?: string | undefined
  /** Where the steps start from a variable of a suite: the ids of the first and the last task that can see it. */
  seenBy?: string[] | undefined
}

/** A container as it was read before the culprits ran. */
export interface Recording {
  container: Container
  place: StatePath
  before: Contents
  /** The object whose contents these are. */
  owner?: object | undefined
  /** Closures that share a variable each have a recording of it. This says which script declares it. */
  script?: string | undefined
  /** Replaces the usual preview. */
  show?: ((value: unknown) => string) | undefined
  /** Set unless it was only reached through something that a test or a hook had made. */
  isLasting?: boolean | undefined
  /** What `nameOfContainer` gives. */
  name?: string | undefined
  isMinor?: ((key: unknown, before: unknown) => boolean) | undefined
}

export function placeOfKey({ container, place }: Pick<Recording, 'container' | 'place'>, key: unknown): StatePath {
  const isMember = container.shape === 'set'
  const step = container.shape === 'map' || isMember ? { mapKey: key } : (key as Step)
  return { ...place, steps: [...place.steps, step] }
}

/** The same in each process that has recorded the same state. */
export function nameOfContainer(recording: Recording): string {
  recording.name ??= `${recording.place.module ?? ''} ${pathOf(recording.place)}`
  return recording.name
}

export function pathOf({ root = '', steps, captor, module, isCall }: StatePath): string {
  if (isCall) return `${root}(${steps.map((step) => JSON.stringify(String(step)).slice(0, 200))})`
  const isDefault = !root && (steps[0] === 'default' || steps[0] === '__vite_ssr_export_default__')
  const named = isDefault ? [importNameOf(module), ...steps.slice(1)] : steps
  // A private field is written with a dot.
  const rest = formatPath(named).replace(/\["(#[^"]+)"\]/g, '.$1')
  const path = root + (root && rest && !rest.startsWith('[') ? '.' : '') + rest
  return captor ? `${path} (captured by ${captor})` : path
}

/** What a default export is usually imported as: the name of its package, or of its file. */
function importNameOf(module = 'default'): string {
  const ofPackage = /.*node_modules\/(?:@[^/]+\/)?([^/]+)/.exec(module)
  const [, name = 'default'] = ofPackage ?? /([^/:.]+)(?:\/index)?(?:\.[^/]*)?$/.exec(module) ?? []
  return name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())
}
