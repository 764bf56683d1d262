import { encode } from '../../shared/wire/codec.ts'
import { withRealBuiltins } from '../node/builtins.ts'
import type { Host } from './host.ts'
import type { Sanitizer } from './sanitizer.ts'
import { tidy } from './tidy.ts'

type Receiver = (message: unknown) => void

/** What Vitest's worker posts: the answer to a request, or a message of birpc. */
interface Posted {
  __vitest_worker_response__?: true
  error?: unknown
  t?: 'q' | 's'
  m: string
  a: unknown[]
  i?: string
}

interface Policy {
  log(log: object): void
  savesSnapshots(): boolean
}

/** The adapter reports these in its own way, sanitized and without delay. */
const REPLACED = new Set(['onQueued', 'onCollected', 'onTaskUpdate'])

/** Stands where Vitest's worker expects its parent. Most calls go on to the main process, and some end here. */
export class Rpc {
  readonly #host: Host
  readonly #sanitizer: Sanitizer
  readonly #policy: Policy
  #listeners: Receiver[] = []
  #answered: ((error: unknown) => void) | undefined
  #due = 0

  readonly transport = {
    post: (message: Posted): void => this.#post(message),
    on: (listener: Receiver): void => {
      this.#listeners = [...this.#listeners, listener]
    },
    off: (listener: Receiver): void => {
      this.#listeners = this.#listeners.filter((each) => each !== listener)
    },
  }

  constructor(host: Host, sanitizer: Sanitizer, policy: Policy) {
    this.#host = host
    this.#sanitizer = sanitizer
    this.#policy = policy
  }

  get awaitsAnswer(): boolean {
    return this.#due > 0
  }

  /** Resolves to the error with which the worker answered, if any. */
  request(request: unknown): Promise<unknown> {
    return new Promise((resolve) => {
      this.#answered = resolve
      this.#deliver(request)
    })
  }

  receive(message: unknown): void {
    if ((message as Posted).t === 's') this.#due--
    this.#deliver(message)
  }

  #deliver(message: unknown): void {
    for (let index = 0; index < this.#listeners.length; index++) this.#listeners[index]?.(message)
  }

  #post(message: Posted): void {
    if (message.__vitest_worker_response__) this.#answered?.(message.error)
    else if (message.t === 'q') {
      if (this.#endsHere(message)) this.#deliver({ t: 's', i: message.i })
      else this.#passOn(message)
    }
  }

  #endsHere({ m: method, a: args }: Posted): boolean {
    if (method === 'snapshotSaved') return !this.#policy.savesSnapshots()
    if (method === 'onUserConsoleLog') this.#policy.log(args[0] as object)
    else if (method === 'onUnhandledError') {
      const failure = withRealBuiltins(() => encode(this.#sanitizer.failure(args[0])))
      this.#host.send({ type: 'unhandled', failure, kind: String(args[1]) })
    } else return REPLACED.has(method)
    return true
  }

  #passOn({ m: method, a: args, i: id }: Posted): void {
    if (id) this.#due++
    if (method === 'onAsyncLeaks') for (const leak of args[0] as { stack: string }[]) leak.stack = tidy(leak.stack)
    if (method === 'onTaskArtifactRecord' && id) {
      const artifact = withRealBuiltins(() => encode(this.#sanitizer.artifact(args[1])))
      this.#host.send({ type: 'artifact', id, task: String(args[0]), artifact })
    } else this.#host.send({ type: 'call', id, method, args })
  }
}
